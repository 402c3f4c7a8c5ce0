"""The estimator `catch_at_age`. The model itself is imported, and compiled, only when a study uses it."""

from typing import ClassVar

from mse.assessment.catch_at_age.estimator_keys import EstimatorKeys
from mse.assessment.catch_at_age.inputs import MOST_AGES
from mse.assessment.known_values import Axes
from mse.config import Fault, Faults, ModelInfo
from mse.config.model_info import unknown
from mse.config.quantities import Quantity
from mse.errors import InputError
from mse.numerics.arrays import Vector
from mse.procedures.base import Estimator, survey_faults
from mse.procedures.data import Data


class CatchAtAgeEstimator(EstimatorKeys, Estimator):
    """Refits the catch-at-age model, and forecasts the advice year without fishing. Rules may use `estimated_B0`,
    `estimated_BMSY` and `estimated_FMSY`.
    """

    publishes = ("estimated_B0", "estimated_BMSY", "estimated_FMSY")
    kernel_module = "mse.assessment.catch_at_age.core.optimiser"
    slow = True
    publishes_numbers: ClassVar[bool] = True

    def estimate(self, data: Data) -> Vector:
        from mse.assessment.catch_at_age.refit import refit

        return refit(self, data)

    def faults(self, model_info: ModelInfo) -> Faults:
        if not 2 <= len(model_info.ages) <= MOST_AGES:
            yield Fault((), f"needs a stock with from 2 to {MOST_AGES} ages, and its weights and maturity.")
            return
        yield from self.year_faults(model_info.history)
        for name in self.fleets:
            if name not in model_info.fleets:
                yield Fault(("fleets", name), unknown("fleet", name, model_info.fleets))
        for name in model_info.fleets:
            for fault in self.fleet(name).selectivity_faults(
                self.fleet(name).uses_samples(name in model_info.age_samples)
            ):
                cure = "" if name in model_info.age_samples else " Or give it age_samples in the operating model."
                yield Fault(("fleets", name, *fault.keys), fault.message + cure)
        for name, survey in self.surveys.items():
            yield from (fault._replace(keys=("surveys", name)) for fault in survey_faults(model_info, name))
            if name in model_info.designs:
                designed, sampled = survey.designed(model_info.designs[name]), name in model_info.age_samples
                for fault in designed.design_faults(model_info.ages, model_info.fleets, survey.uses_samples(sampled)):
                    yield Fault(("surveys", name, *fault.keys), fault.message)
            if name in model_info.fleets:
                yield Fault(("surveys", name), "has the name of a fleet. Rename one of them.")
        for key, gears in (("fleets", self.fleets), ("surveys", self.surveys)):
            for name, gear in gears.items():
                if gear.sample_size and name not in model_info.age_samples:
                    yield Fault((key, name, "sample_size"), f"has no effect, as {name} has no age samples.")
        if not self._knows_size(model_info):
            yield Fault(
                ("surveys",),
                "needs a value or a prior for some survey's q, as in q: {median: 1, cv: 0.5}, since no ages are "
                "sampled. Catch and a free index do not fix a stock's size: the fits would be badly biased, and many "
                "would fail.",
            )
        yield from self._value_faults(model_info)

    def _knows_size(self, model_info: ModelInfo) -> bool:
        gears = {**{name: self.fleet(name) for name in model_info.fleets}, **self.surveys}
        sampled = any(gear.uses_samples(name in model_info.age_samples) for name, gear in gears.items())
        return sampled or any(
            prior is not None for prior in (self.recruitment.r0, *(s.q for s in self.surveys.values()))
        )

    def _value_faults(self, model_info: ModelInfo) -> Faults:
        """Yield the faults in the values by age, checking every year that will need them."""
        projection = model_info.projection
        try:
            # The first refit has fewer years than the last, so numbers without labels of years cannot suit both.
            for stop in (projection.stop, min(projection.start + 1, projection.stop)):
                axes = Axes.of(range(model_info.history.start, stop), model_info.ages)
                self.mortality(axes)
                for key, gears in (("fleets", self.fleets), ("surveys", self.surveys)):
                    for name, gear in gears.items():
                        gear.selected(axes.at(key, name))
        except InputError as error:
            yield from (Fault((), f"cannot be used: {problem}") for problem in error.problems)

    @property
    def gives(self) -> Quantity:
        return Quantity(self.of)
