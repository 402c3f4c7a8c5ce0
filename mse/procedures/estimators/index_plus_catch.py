"""The estimator of the biomass before the fishery, from a survey that comes after it."""

from typing import Literal

import numpy as np

from mse.numerics.arrays import Vector
from mse.procedures.data import Data, DataError
from mse.procedures.estimators.index import IndexMean


class IndexPlusCatch(IndexMean):
    """A survey's latest value plus that year's catch. The survey must follow the fishing.

    It is used for minor herring stocks (Schweigert 2005). With `mean_of`, the latest few sums are averaged.
    """

    type: Literal["index_plus_catch"]  # type: ignore[assignment]

    def estimate(self, data: Data) -> Vector:
        spawners = super().estimate(data)
        index, catch = data.index[self.survey], data.catch
        total, count = np.zeros((2, len(index)))
        for column in reversed(range(index.shape[1])):
            used = ~np.isnan(index[:, column]) & (count < self.mean_of)
            if np.isnan(catch[used, column]).any():
                year = data.years[column]
                raise DataError(f"the catch of {year} is needed, to add to that year's value of {self.survey}.")
            total += np.where(used, catch[:, column], 0)
            count += used
            if count.min() == self.mean_of:
                break
        return spawners + total / self.mean_of
