"""Tables of numbers at age, and the history that is no more than one such table."""

from typing import Annotated, Literal

import numpy as np

from mse.config import NonNegative, TableFile
from mse.config.quantities import Measures
from mse.config.schedules.context import EvalContext
from mse.config.schedules.schedule import AMOUNT
from mse.config.schedules.tables import class_columns, grid_of, table_values
from mse.errors import InputError
from mse.io.tables.arrays import TableArray
from mse.numerics.arrays import Array, stacked, total
from mse.operating_model.biology.fleets import Allocation
from mse.operating_model.history.kinds import DatedHistory, HistoryInputs, HistoryResult, HistoryRunner
from mse.operating_model.history.tables import values_by_class
from mse.population.biology import TRACE, Biology
from mse.population.trajectory import InitialState, Trajectory, TrajectoryBatch


def numbers_grid(table: TableFile, context: EvalContext) -> TableArray:
    """Return the arrangement of a table of numbers, after checking its ages."""
    axes = tuple(filter(context.classes.names, class_columns(table)))
    grid = grid_of(next(iter(table.parts(axes).values())), True)
    if "age" not in grid.labels or grid.labels["age"][-1] > context.ages[-1]:
        message = f"numbers must be given by age, and end with the model's plus group, age {context.ages[-1]}."
        raise InputError.at(table.table.header_place, message)
    return grid


def numbers_by_group(table: TableFile, biology: Biology, context: EvalContext) -> Array:
    """Return the numbers in `context.years`, [year or 1, area and sex, age, replicate or 1]."""
    axes = tuple(filter(context.classes.names, class_columns(table)))
    numbers = values_by_class(table, context, ("area", "sex"))
    # A table without areas or sexes is divided among them as the unfished stock is, and its first age as the
    # recruits of all seasons are.
    if lacking := [
        position for position, axis in ((2, "area"), (3, "sex")) if context.classes.names(axis) and axis not in axes
    ]:
        recruits = total(biology.settlement, 1)[: len(context.years), None] + TRACE
        shares = np.where(np.arange(len(context.ages))[:, None] == 0, recruits, biology.unfished_shares[:, :1])
        numbers = numbers * (shares / np.expand_dims(total(shares, *lacking), lacking))
    return numbers.reshape(len(numbers), -1, *numbers.shape[-2:])


class FromNumbers(DatedHistory):
    """The projection starts from given numbers, which every year of the history repeats.

    The real past is not known, and this gives a procedure data to start from.
    """

    type: Literal["numbers"]
    numbers: TableFile
    """Numbers at every age, at the start of the projection.

    The table may have columns for `replicate`, `area` and `sex`.
    """
    f: Annotated[NonNegative, Measures("f")] = 0
    """The history's largest total F at age, which only sets its catch."""
    earlier_ssb: TableFile | None = None
    """SSB by year for the first recruits' parents. Default: from `numbers`.

    It is used where the first age is 2 or more.
    """

    def plan(self, allocation: Allocation, biology: Biology, context: EvalContext) -> HistoryRunner:
        context = context.at(bounds=AMOUNT)
        if np.any(self.f):
            self.needs_mix(allocation, context)
        numbers_grid(self.numbers, context)
        by_group = numbers_by_group(self.numbers, biology, context.at("numbers", years=context.projection[:1]))[0]
        recruits, numbers = total(by_group[:, 0], 0), by_group.reshape(-1, by_group.shape[-1])
        settling = total(biology.settlement[0], 0).reshape(len(by_group), -1)
        context.require(
            (np.abs(by_group[:, 0] - recruits * settling) <= 0.01 * recruits).all(axis=0),
            "must divide its first age among areas and sexes as `recruitment.areas` and `sexes` do, to within 1%",
            "numbers",
        )
        lag, parents = max(context.ages[0], 1), None
        if self.earlier_ssb:
            context.require(lag > 1, "has no effect, as the first age is below 2. Remove it", "earlier_ssb")
            years = range(context.projection.start - lag + 1, context.projection.start)
            parents = table_values(self.earlier_ssb, context.at("earlier_ssb", by_age=False, years=years))[:, 0]

        def run(inputs: HistoryInputs) -> HistoryResult:
            before = InitialState(numbers, np.full((lag, 1), np.nan))
            trajectory = Trajectory(TrajectoryBatch(inputs.dynamics, biology, before, None, keep=True))
            for year in range(len(context.history)):
                trajectory.numbers(year)[:] = numbers
                trajectory.batch.set_recruits(recruits)
                trajectory.batch.fish_at(self.f, inputs.mix)
            ssb = trajectory.series("ssb") if parents is None else parents
            start = InitialState(numbers, stacked([ssb[max(len(ssb) + year, 0)] for year in range(-lag, 0)]), recruits)
            return HistoryResult(trajectory, inputs.mix, lambda: start, given_end=start)

        return run
