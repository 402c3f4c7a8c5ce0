"""A history that an assessment estimated."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from mse.config import Positive, TableFile
from mse.config.part import Fault, refusal
from mse.errors import InputError
from mse.numerics.arrays import Array, every_year, stacked
from mse.schedules.context import EvalContext
from mse.schedules.schedule import AMOUNT
from mse.schedules.tables import grid_of, table_values
from mse.stock.biology import Biology
from mse.stock.fleets import Allocation
from mse.stock.histories import (
    ALL_FLEETS,
    ByFleet,
    History,
    HistoryInputs,
    HistoryResult,
    HistoryRunner,
    by_fleet,
    catch_tables,
    span_of,
)
from mse.stock.trajectory import InitialState, Trajectory, TrajectoryBatch
from mse.stock.year_state import aged


class Reconstruction(History):
    """Numbers and F at age, as an assessment gave them. The projection starts from the last year's survivors."""

    reconstructs = True
    type: Literal["reconstruction"]
    numbers: TableFile
    """Numbers at age at the start of each year. With `recruits`, give the first year only."""
    recruits: TableFile | None = None
    """Numbers at the first age, by year. The older ages then follow from mortality."""
    fishing_mortality: ByFleet
    """A table for all fleets together, or one for each. It gives F by year and age, or has one `value` column, which
    is multiplied by the selectivity. Its years are the history's."""
    observed_catch: ByFleet | None = None
    """The real catch by year: a table for all fleets together, or one for each. Years may be left out. It changes no
    simulated number, but a history that misses it draws a warning."""
    catch_tolerance: Positive | None = None
    """The share by which the history may miss `observed_catch` on average, where the assessment fits catch with error.
    One year may miss by five times as much. It is 0.02 by default."""

    @model_validator(mode="after")
    def _tolerance_applies(self) -> Self:
        if self.catch_tolerance is not None and not self.observed_catch:
            raise refusal([Fault(("catch_tolerance",), "needs an `observed_catch`.")])
        return self

    @property
    def span(self) -> range:
        return span_of(self.fishing_mortality, True)

    def real_catches(self, context: EvalContext) -> dict[str, Array]:
        catches = catch_tables(self.observed_catch or {}, context.at("observed_catch"))
        if catches and all(np.isnan(catch).all() for catch in catches.values()):
            context.refuse(f"has no value in {context.history[0]} to {context.history[-1]}.", "observed_catch")
        return catches

    def plan(self, allocation: Allocation, biology: Biology, context: EvalContext) -> HistoryRunner:
        context = context.at(years=context.history, bounds=AMOUNT)
        if len(context.history) < context.ages[0]:
            context.refuse(
                f"must span at least {context.ages[0]} years, to hold the parents of the first recruits to come."
            )
        self.real_catches(context)  # This reports errors in the tables.
        numbers = self._numbers(context)
        recruits = None
        if self.recruits:
            recruits = table_values(self.recruits, context.at("recruits", by_age=False))[:, 0]
            recruits = every_year(recruits, len(context.history))
            agree = np.isclose(recruits[0], numbers[0, 0], rtol=1e-3)
            context.require(agree, f"differs in {context.history[0]} from the first age of `numbers`", "recruits")
        fishing = self._fishing(allocation, biology, context)

        def run(inputs: HistoryInputs) -> HistoryResult:
            given = replace(biology, fishing=dict(zip(allocation.names, fishing, strict=True)))
            start = InitialState(numbers[0], np.full((max(context.ages[0], 1), 1), np.nan))
            trajectory = Trajectory(TrajectoryBatch(inputs.dynamics, given, start, None, keep=True))
            for year in range(len(context.history)):
                if recruits is None:
                    trajectory.numbers(year)[:] = numbers[year]
                else:
                    trajectory.numbers(year)[0] = recruits[year]
                trajectory.fish(np.ones((len(fishing), 1)), np.zeros(len(fishing), bool))
            lag, ssb, recruited = context.ages[0], trajectory.series("ssb"), trajectory.series("recruits")
            multipliers = np.full(ssb.shape, np.nan)
            with np.errstate(divide="ignore", invalid="ignore"):
                multipliers[lag:] = recruited[lag:] / inputs.curve.recruits(ssb[: len(ssb) - lag])
            mix = inputs.last_mix(stacked([f[-1].max(axis=0) for f in fishing]))
            return HistoryResult(trajectory, mix, lambda: _never_fished(inputs, trajectory, multipliers), multipliers)

        return run

    def _numbers(self, context: EvalContext) -> Array:
        labels = grid_of(self.numbers, True).labels
        if "age" not in labels or labels["age"][-1] > context.ages[-1]:
            message = f"numbers must be given by age, and end with the model's plus group, age {context.ages[-1]}."
            raise InputError.at(self.numbers.table.header_place, message)
        if self.recruits is None and "year" not in labels and len(context.history) > 1:
            raise InputError.at(self.numbers.table.header_place, "this table needs a year column.")
        if self.recruits and len(labels.get("year", ())) > 1:
            context.refuse(
                "is not needed where `numbers` has every year. Keep the first year's numbers only.", "recruits"
            )
        years = context.history[:1] if self.recruits else context.history
        return table_values(self.numbers, context.at("numbers", years=years))

    def _fishing(self, allocation: Allocation, biology: Biology, context: EvalContext) -> list[Array]:
        """Each fleet's F, [year, age, replicate or 1]."""
        here, patterns = context.at("fishing_mortality"), list(biology.selectivity.values())
        if ALL_FLEETS not in self.fishing_mortality:
            tables = by_fleet(self.fishing_mortality, allocation.names, here)
            return [np.array(f * s if f.shape[1] == 1 else f, order="C") for f, s in zip(tables, patterns, strict=True)]
        self.needs_mix(allocation, context)
        total, mix = table_values(self.fishing_mortality[ALL_FLEETS], here), allocation.mix(self.mix, context.at("mix"))
        weights = stacked([share * s for share, s in zip(mix, patterns, strict=True)])
        joint = weights.sum(axis=0)
        if total.shape[1] == 1:
            total = total * joint / joint.max(axis=1, keepdims=True)
        with np.errstate(invalid="ignore"):
            return list(total * np.where(joint > 0, weights / joint, (mix / mix.sum(axis=0))[:, None, None]))


def _never_fished(inputs: HistoryInputs, fished: Trajectory, multipliers: Array) -> InitialState:
    """Return the final state of the history without fishing.

    It has the same first year, the same recruitment deviations, and the same losses that Z does not explain.
    """
    trajectory = Trajectory(TrajectoryBatch(inputs.dynamics, inputs.biology, fished.start, None))
    lag = inputs.dynamics.first_age
    for year in range(len(multipliers)):
        numbers, given = trajectory.numbers(year), fished.numbers(year)
        if year:
            expected = aged(fished.state(year - 1).alive(1, 1), 0.0)[1:]
            numbers[1:] += given[1:] * (expected == 0)
            numbers[1:] *= np.divide(given[1:], expected, out=np.ones_like(expected), where=expected > 0)
        numbers[0] = given[0]
        if year >= lag:
            parents = trajectory.ssb(year - lag) if lag else trajectory.unfished().total("ssb")
            known = np.isfinite(multipliers[year])
            numbers[0] = np.where(
                known, np.where(known, multipliers[year], 0) * inputs.curve.recruits(parents), given[0]
            )
        trajectory.leave_unfished()
    return trajectory.end()
