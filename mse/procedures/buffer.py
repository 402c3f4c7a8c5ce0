"""The P* buffer, which lowers a rule's catch to allow for the uncertainty of the assessment."""

import math
from statistics import NormalDist
from typing import Annotated, Self

from pydantic import model_validator

from mse.config import NonNegative, Part, Positive, Year, real, whole


class Buffer(Part):
    """ABC = OFL x exp(sigma x z), with the rule's catch as the OFL and z the normal quantile at `p_star`.

    Sigma grows with the years since the assessment, as in the Pacific Council's rule (Wetzel and Hamel 2023).
    """

    p_star: Annotated[float, real(above=0, most=0.5)]
    """The accepted probability of overfishing."""
    sigma: Positive
    """The SD of a new assessment's log OFL.

    It is 0.5, 1 and 2 for the Pacific Council's categories 1, 2 and 3.
    """
    growth: NonNegative | None = None
    """The share of `sigma` added each year. Default: 0.075."""
    natural_mortality: Positive | None = None
    """Instead of `growth`: an M above 0.15 gives a growth of 0.52 M."""
    max_sigma: Positive = 2.0
    """The cap on sigma."""
    lag: Annotated[int, whole(least=2)] | None = None
    """Years from each assessment to its first TAC. Default: 2."""
    assessment_year: Year | None = None
    """Instead of `lag`, the year of a last assessment that is never updated."""

    @model_validator(mode="after")
    def _sound(self) -> Self:
        self.at_most_one("growth", "natural_mortality")
        self.at_most_one("lag", "assessment_year")
        if self.sigma > self.max_sigma:
            raise ValueError(f"has a sigma above its max_sigma, which is {self.max_sigma:g}.")
        return self

    def factor(self, year: int, advised: int) -> float:
        """Return ABC / OFL for `year`, under the advice whose first year is `advised`."""
        assessed = advised - (self.lag or 2) if self.assessment_year is None else self.assessment_year
        if year <= assessed + 1:
            return 1.0  # These catches were set before the assessment.
        sigma = min(self.max_sigma, self.sigma * (1 + self._growth * (year - assessed - 1)))
        return round(math.exp(sigma * NormalDist().inv_cdf(self.p_star)), 3)

    @property
    def _growth(self) -> float:
        if self.growth is not None:
            return self.growth
        return 0.52 * self.natural_mortality if self.natural_mortality and self.natural_mortality > 0.15 else 0.075
