"""Exceptional circumstances: criteria for real data that fall outside the range on which a procedure was tested."""

from typing import Annotated

from pydantic import field_validator

from mse.config import Count, Fault, Faults, ModelInfo, Name, NonNegative, Part, Proportion, Whole, real
from mse.config.model_info import unknown

WEIGHT_INTERVALS = {0.9: (0.05, 0.95), 0.98: (0.01, 0.99)}
"""The intervals whose ends are among the quantiles of weight that results store."""


class OutsideSurvey(Part):
    """The limit on the fish that are found outside a survey's area."""

    max_share: Proportion
    """The limit, as a share of that year's index."""
    consecutive_years: Count = 1
    """How many years running it must be exceeded."""


class Circumstances(Part):
    """The cases in which `mse advise` reports exceptional circumstances.

    It compares real data with a run (after Barrett 2023, Appendix A).
    """

    index_interval: Annotated[float, real(above=0, below=1)] = 0.9
    """An index lies outside this central interval of the projections of any reference model."""
    weight_interval: Proportion = 0.98
    """A weight at age lies outside this central interval (0.9 or 0.98) of every reference model."""
    weight_ages: tuple[Whole, ...] | None = None
    """The ages whose weights are checked. Default: all observed."""
    max_overage: Proportion = 0.1
    """The catch exceeds the TAC by more than this share."""
    outside_tac: dict[Name, NonNegative] | None = None
    """A fleet outside the TAC catches more than this share of it."""
    outside_survey: dict[Name, OutsideSurvey] | None = None
    """Too many fish are found outside a survey's area. The data give them as `outside_SURVEY`."""

    def faults(self, model_info: ModelInfo) -> Faults:
        for survey in self.outside_survey or ():
            if survey not in model_info.surveys:
                yield Fault(("outside_survey", survey), unknown("survey", survey, model_info.surveys))

    @field_validator("weight_interval")
    @classmethod
    def _stored(cls, interval: float) -> float:
        if interval not in WEIGHT_INTERVALS:
            raise ValueError(f"must be 0.9 or 0.98, not {interval:g}.")
        return interval
