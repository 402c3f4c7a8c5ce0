"""The estimator of the biomass in one region."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from mse.config import Count, Faults, ModelInfo, Name, Positive, Proportion, whole
from mse.config.quantities import Quantity
from mse.numerics.arrays import Vector
from mse.procedures.base import Estimator, survey_faults
from mse.procedures.data import Data, DataError


class RegionalShare(Estimator):
    """The whole stock's latest index times one region's share.

    This follows Flostrand et al. (2014).
    """

    type: Literal["regional_share"]
    survey: Name
    """The survey of the whole stock."""
    regional_survey: Name | None = None
    """The region's survey, whose ratio to `survey` is the share.

    The ratio is of values of the same year.
    """
    window: Count | None = None
    """How many years of shares to average. Default: 1.

    They end with the last year that has both surveys.
    """
    decimals: Annotated[int, whole(1, 12)] | None = None
    """Round the share to this many decimals.

    The average share is rounded, as in a published table.
    """
    share: Proportion | None = None
    """A fixed share, instead of `regional_survey`."""
    q: Positive | None = None
    """The assumed catchability, which divides the estimate. Default: 1."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.exactly_one("regional_survey", "share")
        self.at_most_one("share", "window")
        self.at_most_one("share", "decimals")
        return self

    def estimate(self, data: Data) -> Vector:
        share = self.share if self.regional_survey is None else self._observed_share(data, self.regional_survey)
        assert share is not None
        estimate = share * data.latest(self.survey)[:, 0]
        return estimate if self.q is None else estimate / self.q

    def _observed_share(self, data: Data, regional_survey: str) -> Vector:
        index = data.index
        regional, stock = index[regional_survey], index[self.survey]
        total, count, years_left = np.zeros((3, len(stock)))
        years_left += self.window or 1
        for column in reversed(range(stock.shape[1])):
            known = (stock[:, column] > 0) & (regional[:, column] >= 0) & (years_left > 0)
            total += np.divide(regional[:, column], stock[:, column], out=np.zeros(len(stock)), where=known)
            count += known
            years_left -= count > 0
            if years_left.max() <= 0:
                break
        if not count.all():
            raise DataError(f"no year has a value of both {self.survey} and {regional_survey}.")
        return total / count if self.decimals is None else np.round(total / count, self.decimals)

    def faults(self, model_info: ModelInfo) -> Faults:
        yield from survey_faults(model_info, self.survey)
        if self.regional_survey is not None:
            yield from survey_faults(model_info, self.regional_survey, key="regional_survey")

    @property
    def gives(self) -> Quantity:
        return Quantity("index", self.regional_survey or self.survey, factor=(self.share or 1) / (self.q or 1))
