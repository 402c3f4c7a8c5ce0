"""The keys of age samples and length samples, which fleets and surveys share."""

from collections.abc import Callable
from functools import reduce
from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from pydantic import model_validator

from mse.config import Fault, Faults, ModelInfo, Part, TableFile, whole
from mse.config.schedules.context import EvalContext
from mse.config.schedules.schedule import AMOUNT, AmountByAge
from mse.errors import InputError
from mse.numerics.arrays import Array, in_year
from mse.operating_model.biology.shares import ROUNDING

AgeReader: TypeAlias = Callable[[Array, int], Array]
"""Turns numbers by true age [age, replicate], in a row counted from the start of the history, into numbers as read."""


class AgeingError(Part):
    """How ages are misread. A reading is normal and is rounded, and the first and last ages take the tails."""

    cv: AmountByAge | None = None
    """The SD of a reading, as a share of the true age."""
    sd: AmountByAge | None = None
    """A reading's SD in years."""
    mean: AmountByAge | None = None
    """The mean reading. Default: the true age."""
    matrix: TableFile | None = None
    """Probabilities instead, in columns `age` (true), `read` and `value`.

    A pair that is left out is 0. You may write its path alone.
    """

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return {"matrix": value} if isinstance(value, str) or (isinstance(value, dict) and "table" in value) else value

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        self.exactly_one("cv", "sd", "matrix")
        self.at_most_one("mean", "matrix")
        return self

    def reader(self, context: EvalContext) -> AgeReader:
        chances = self._from_table(self.matrix, context) if self.matrix else self._normal(context)
        # This is not a matrix product, whose order of summation would depend on the number of replicates.
        return lambda fish, row: reduce(np.add, map(np.multiply, chances(row), fish))

    def _normal(self, context: EvalContext) -> Callable[[int], Array]:
        """Return a function that gives a row's probabilities, [true age, age as read, replicate or 1]."""
        ages, past = context.age_column[0], len(context.history)
        given = {
            key: schedule.evaluate(context.at(key, bounds=AMOUNT))
            for key in ("cv", "sd", "mean")
            if (schedule := getattr(self, key))
        }

        def chances(row: int) -> Array:
            from scipy.special import ndtr

            now = {
                key: in_year(eras.past, row) if row < past else in_year(eras.future, row - past)
                for key, eras in given.items()
            }
            mean, sd = now.get("mean", ages), now["sd"] if "sd" in now else now["cv"] * ages
            with np.errstate(divide="ignore", invalid="ignore"):
                below = np.nan_to_num(ndtr((ages[:-1] + 0.5 - mean[:, None]) / sd[:, None]))
            return np.diff(below, axis=1, prepend=0, append=1)

        return chances

    @staticmethod
    def _from_table(matrix: TableFile, context: EvalContext) -> Callable[[int], Array]:
        grid, ages = matrix.grid(("age", "read")), context.ages
        if grid.labels.keys() != {"age", "read"}:
            cause = "a table of ageing error needs the columns age, read and value."
            raise InputError.at(matrix.table.header_place, cause)
        given = np.nan_to_num(grid.take("every reading needs a probability", True, age=list(ages)))
        context.require(bool(given.min() >= 0), "has a probability below 0")
        chances = np.zeros((len(ages), len(ages)))
        for read, column in zip(grid.labels["read"].clip(ages[0], ages[-1]), given.T, strict=True):
            chances[:, read - ages[0]] += column
        sums = chances.sum(axis=1)
        if abs(sums[worst := np.abs(sums - 1).argmax()] - 1) > ROUNDING * len(ages):
            context.refuse(
                f"has probabilities that add up to {sums[worst]:.6g} for the true age {ages[worst]}, "
                "and they must add up to 1."
            )
        return lambda row: (chances / sums[:, None])[:, :, None]


class AgeSampling(Part):
    """A random sample of fish that are aged. It is drawn only if a procedure asks for it."""

    size: Annotated[int, whole(1, 10_000)]
    """The effective number aged each year."""
    ageing_error: AgeingError | None = None
    """Normal, rounded errors of reading. Default: none."""


class LengthSampling(Part):
    """A random sample of fish, counted in the model's `length_bins`. It is drawn only if a procedure asks for it."""

    size: Annotated[int, whole(1, 10_000)]
    """The effective number measured each year."""

    def faults(self, model_info: ModelInfo) -> Faults:
        if not model_info.classes.bin_edges:
            yield Fault((), "needs the model to have `length_bins`, such as {width: 2, last: 100}, and a `length`.")
