"""The harvest control rule with a constant harvest rate or F."""

from typing import Literal

from mse.procedures.rules.rate_or_f import RateOrF


class HarvestRate(RateOrF):
    """The same harvest rate, or the same F, at every stock size."""

    type: Literal["harvest_rate"]
