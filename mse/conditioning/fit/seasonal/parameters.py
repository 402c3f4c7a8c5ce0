"""The parameters of the seasonal model, and their normal priors."""

from collections.abc import Iterable

import numpy as np

from mse.assessment.catch_at_age.assumptions import Prior
from mse.conditioning.fit.seasonal.inputs import SeasonalInputs
from mse.conditioning.fit.seasonal.keys import GRAMS
from mse.numerics.arrays import Array

_FIRST_YEAR_SIGMA = 2.0


class Parameters:
    """The layout of the vector of parameters. Those with a prior's SD of 0 are fixed."""

    def __init__(self, inputs: SeasonalInputs) -> None:
        keys, years, ages = inputs.keys, inputs.years, inputs.keys.age_range
        self.labels: list[str] = []
        self._priors: list[tuple[float, float, int | None]] = []
        self.by_weight = [row for row, fleet in enumerate(keys.fleets.values()) if isinstance(fleet.selectivity, str)]
        """The fleets whose selectivity is estimated."""
        self.log_grams = np.log(inputs.weight * GRAMS.get(str(keys.units.weight), 1))
        self.fished = inputs.catch > 0
        fleets, m = list(keys.fleets), keys.natural_mortality

        self.mean_recruits = self._add(["mean of log recruits"]).start
        names = (f"log recruits in {year}" for year in years)
        self.recruits = self._add(names, 0, keys.recruitment_sigma, about=self.mean_recruits)
        names = (f"log numbers at age {age} in {years[0]}" for age in ages[1:])
        decline = -m.median * np.arange(1, len(ages), dtype=np.float64)
        self.first_year = self._add(names, decline, _FIRST_YEAR_SIGMA, self.mean_recruits)
        self.mean_inflection = self._add(["mean age at 50% availability"], ages[1], len(ages) / 3).start
        names = (f"age at 50% availability in {year}" for year in years)
        self.inflection = self._add(names, 0, keys.availability_sigma, about=self.mean_inflection)
        self.slope = self._add(["log slope of availability"], np.log(2), 1)
        self.m = self._add(["log M"], *_of_log(m))
        self.f = self._add(f"log F of {fleets[row]} in {years[column]}" for row, column in np.argwhere(self.fished))
        self.q = slice(len(self.labels), len(self.labels) + len(keys.surveys))
        for name, survey in keys.surveys.items():
            self._add([f"log q of {name}"], *_of_log(survey.q))
        self.curves = [
            self._add(
                (f"log {what} of {fleets[row]}" for what in ("log grams at 50% selectivity", "slope", "power")),
                np.log([self.log_grams.mean(), 5, 1]),
                np.array([0.25, 1, 1]),
            )
            for row in self.by_weight
        ]

        means, sds, centres = zip(*self._priors, strict=True)
        self.prior_mean, self.prior_sd = np.array(means), np.array(sds)
        self.free = self.prior_sd > 0
        self.precision = 1 / np.where(self.free, self.prior_sd, np.inf) ** 2
        self.contrasts = np.eye(len(means))
        """The matrix that gives what each prior acts on: a parameter, or its difference from an estimated mean."""
        for row, centre in enumerate(centres):
            if centre is not None:
                self.contrasts[row, centre] = -1

    def _add(
        self, labels: Iterable[str], mean: float | Array = 0, sd: float | Array = np.inf, about: int | None = None
    ) -> slice:
        start = len(self.labels)
        self.labels += labels
        count = len(self.labels) - start
        means, sds = np.broadcast_to(mean, count), np.broadcast_to(sd, count)
        self._priors += [(float(mean), float(spread), about) for mean, spread in zip(means, sds, strict=True)]
        return slice(start, len(self.labels))


def _of_log(prior: Prior | None) -> tuple[float, float]:
    """The mean and the SD of the log of a number."""
    return (0, np.inf) if prior is None else (np.log(prior.median), prior.lognormal.sigma)
