"""The history of an openMSE OM. The file holds no numbers at age, so they are computed from its parameters."""

from dataclasses import dataclass

import numpy as np

from mse.conditioning.importers.openmse.parameters import Parameters
from mse.numerics.arrays import Array
from mse.population.equations import aged

_Q_BOUNDS = 1e-5, 15.0
_DEPLETION_TOLERANCE = 0.01


@dataclass(frozen=True)
class History:
    """Each is [year, age, replicate], but for `ssb` [year, replicate]."""

    numbers: Array
    f: Array
    ssb: Array


class Population:
    def __init__(self, given: Parameters) -> None:
        self.given, self.m, self.weight = given, given.natural_mortality(), given.weight()
        self.output = given.by_age("Fec_age") if given.custom["Fec_age"] else self.weight * given.by_age("Mat_age")
        self.r0, self.steepness = given.fixed("R0"), given.fixed("hs", "h")
        if (curve := given.given("SRrel").number()) not in (1, 2):
            raise given.given("SRrel").error("is neither Beverton-Holt (1) nor Ricker (2), so it cannot be imported")
        self.is_ricker = curve == 2
        if given.fixed("spawn_time_frac", default=0).any():
            raise given.custom["spawn_time_frac"].error(
                "is above 0, but only spawning at the start of the year is read"
            )
        self.multipliers, self.effort, self.selectivity = (
            given.series("Perr_y"),
            given.series("Find"),
            given.by_age("V"),
        )
        if len(self.multipliers) < given.ages[-1] + len(given.years):
            raise given.custom["Perr_y"].error("needs a column for each of maxage + nyears")
        self.max_f = given.part.slot("maxF").number()

        self.unfished = np.exp(self.m - self.m.cumsum(axis=1))  # survivorship under each year's M
        self.unfished[:, -1] /= -np.expm1(-self.m[:, -1])
        self.first_years = self._years_behind_b0()
        is_counted = np.arange(len(given.years))[:, None] < self.first_years
        self.b0 = self.r0 * np.average((self.unfished * self.output).sum(axis=1), axis=0, weights=is_counted)

    def _years_behind_b0(self) -> Array:
        """B0 is the mean of the first years: one more than the age at 50% maturity, rounded up [replicate]."""
        maturity = self.given.with_future("Mat_age")[0]
        per_recruit = (self.unfished * self.output).sum(axis=1)[: len(maturity) + 1]
        if not (maturity >= 0.5).any(axis=0).all() and not np.allclose(per_recruit, per_recruit[0], rtol=0.005):
            raise self.given.custom["Mat_age"].error("never reaches 0.5, so the years that define B0 are not known")
        ages = (maturity >= 0.5).argmax(axis=0)
        return np.minimum(np.maximum(ages, 1) + 1, len(self.given.years))

    def recruits(self, ssb: Array) -> Array:
        h, depletion = self.steepness, ssb / self.b0
        if self.is_ricker:
            return self.r0 * depletion * (5 * h) ** (1.25 * (1 - depletion))
        return self.r0 * 4 * h * depletion / (1 - h + (5 * h - 1) * depletion)

    def fished_at(self, q: Array) -> History:
        f, oldest = np.minimum(q * self.effort[:, None] * self.selectivity, self.max_f), self.given.ages[-1]
        numbers, survival = np.empty(f.shape), np.exp(-f - self.m)
        numbers[0] = self.r0 * self.unfished[0] * self.multipliers[oldest::-1]
        for year in range(1, len(f)):
            numbers[year] = aged(numbers[year - 1] * survival[year - 1], np.zeros(self.given.count))
            ssb = (numbers[year] * self.output[year]).sum(axis=0)
            numbers[year, 0] = self.recruits(ssb) * self.multipliers[oldest + year]
        return History(numbers, f, (numbers * self.output).sum(axis=1))

    def history(self) -> History:
        """Fish at the OM's `qs`, or else at the catchability that ends at its depletion `D`."""
        if self.given.custom["qs"]:
            return self.fished_at(self.given.fixed("qs"))
        wanted = self.given.fixed("D") * self.b0
        low, high = (np.full(self.given.count, bound) for bound in _Q_BOUNDS)
        for _ in range(32):
            history = self.fished_at(middle := np.sqrt(low * high))
            low, high = np.where(history.ssb[-1] > wanted, (middle, high), (low, middle))
        if len(missed := np.flatnonzero(~(np.abs(history.ssb[-1] / wanted - 1) < _DEPLETION_TOLERANCE))):
            raise self.given.given("D").error(
                f"cannot be reached by any fishing in replicate {missed[0] + 1}, which openMSE would draw again. "
                "Run Simulate() in R and put its values from SampPars, with qs, in cpars"
            )
        return history
