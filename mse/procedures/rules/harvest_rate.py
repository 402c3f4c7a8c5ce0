"""The harvest control rule with a constant harvest rate or F."""

from typing import Literal

from mse.procedures.rules.rate_or_f import RateOrF


class HarvestRate(RateOrF):
    """A constant harvest rate or F."""

    type: Literal["harvest_rate"]
