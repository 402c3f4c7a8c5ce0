"""A history that an assessment estimated."""

from collections.abc import Mapping
from functools import partial
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from mse.config import Positive, TableFile
from mse.config.part import Fault, refusal
from mse.config.schedules.context import EvalContext
from mse.config.schedules.schedule import AMOUNT
from mse.config.schedules.tables import table_values
from mse.errors import InputError
from mse.numerics.arrays import Array, every_year, in_year, total
from mse.numerics.nested import with_arrays, without_repeats
from mse.operating_model.biology.fleets import Allocation
from mse.operating_model.history.given_numbers import numbers_by_group, numbers_grid
from mse.operating_model.history.kinds import History, HistoryInputs, HistoryResult, HistoryRunner
from mse.operating_model.history.tables import ALL_FLEETS, ByFleet, catch_tables, given_f, in_order, span_of
from mse.population.biology import Biology
from mse.population.given_f import record_effort, settling_as_given, with_given_f
from mse.population.stock_recruit import StockRecruit
from mse.population.trajectory import Dynamics, InitialState, Trajectory, TrajectoryBatch


class Reconstruction(History):
    """Numbers and F from an assessment. The projection starts from the survivors."""

    reconstructs = True
    type: Literal["reconstruction"]
    numbers: TableFile
    """Numbers at age at the start of each year, or with `recruits` only the first.

    The table may have columns for `area` and `sex`. Its first age is the year's recruits, in whichever season they
    settle.
    """
    recruits: TableFile | None = None
    """Numbers at the first age, by year.

    The older ages then follow from mortality.
    """
    fishing_mortality: ByFleet
    """F by year and age, or a `value` that multiplies selectivity: one table, or one for each fleet.

    Its years are the history's. It may have columns for `season`, `area` and `sex`, and F is a yearly rate in each.
    """
    observed_catch: ByFleet | None = None
    """The real catch by year. It changes no result, but a history that differs from it draws a warning.

    Give a table for all fleets together, or one for each. Years may be left out.
    """
    catch_tolerance: Positive | None = None
    """The share by which the history may differ from `observed_catch` on average. Default: 0.02.

    Raise it where the assessment fits catch with error. One year may differ by five times as much.
    """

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
        numbers = self._numbers(biology, context)
        first_age = total(numbers[:, :, 0], 1)
        recruits = first_age
        if self.recruits:
            recruits = table_values(self.recruits, context.at("recruits", by_age=False))[:, 0]
            # A table of the start of the year lacks the recruits that settle later.
            agree = np.isclose(recruits[0], first_age[0], rtol=1e-3) | (first_age[0] == 0)
            context.require(agree, f"differs in {context.history[0]} from the first age of `numbers`", "recruits")
        recruits = every_year(recruits, len(context.history))
        mix, here = self._mix(allocation, context), context.at("fishing_mortality")
        tables = (
            in_order(self.fishing_mortality, allocation.names, here)
            if mix is None
            else [(self.fishing_mortality[ALL_FLEETS], here)]
        )
        given, targets = with_given_f(biology, [given_f(*table) for table in tables], mix)
        if not self.recruits:
            given = settling_as_given(given, numbers[:, :, 0])
        numbers = numbers.reshape(len(numbers), -1, numbers.shape[-1])
        return partial(_run, _Assessed(given, numbers, recruits, targets))

    def _numbers(self, biology: Biology, context: EvalContext) -> Array:
        """Return the numbers, [year or 1, area and sex, age, replicate or 1]."""
        labels = numbers_grid(self.numbers, context).labels
        if self.recruits is None and "year" not in labels and len(context.history) > 1:
            raise InputError.at(self.numbers.table.header_place, "this table needs a year column.")
        if self.recruits and len(labels.get("year", ())) > 1:
            context.refuse(
                "is not needed where `numbers` has every year. Keep the first year's numbers only.", "recruits"
            )
        here = context.at("numbers", years=context.history[:1] if self.recruits else context.history)
        return numbers_by_group(self.numbers, biology, here)

    def _mix(self, allocation: Allocation, context: EvalContext) -> Array | None:
        if ALL_FLEETS not in self.fishing_mortality:
            return None
        self.needs_mix(allocation, context)
        return allocation.mix(self.mix, context.at("mix"))


class _Assessed(NamedTuple):
    """What a reconstruction is given."""

    biology: Biology
    numbers: Array
    """[year, class, replicate or 1], for every year or for the first alone."""
    recruits: Array
    """[year, replicate or 1]"""
    targets: Array
    """As `with_given_f` gives them."""


def _run(assessed: _Assessed, inputs: HistoryInputs) -> HistoryResult:
    """Run the history. Replicates that reuse the same rows of the tables are run only once."""
    dynamics, curve = inputs.dynamics, inputs.curve
    distinct, columns = without_repeats((assessed, dynamics, curve), dynamics.replicates)
    if columns is not None:
        distinct = distinct[0], distinct[1]._replace(replicates=int(columns.max()) + 1), distinct[2]
    fished, survivors = _fished(*distinct[:2])
    record_effort(fished)
    last_f, lag = fished.series_by_fleet("f")[:, -1], dynamics.first_age
    ssb, recruits = fished.series("ssb"), fished.series("recruits")
    multipliers = np.full(ssb.shape, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        multipliers[lag:] = recruits[lag:] / distinct[2].recruits(ssb[: len(ssb) - lag])

    def in_all(values: Array) -> Array:
        return values if columns is None or values.shape[-1] == 1 else values.take(columns, axis=-1)

    def never_fished() -> InitialState:
        return with_arrays(in_all, _never_fished(distinct[2], fished, survivors, multipliers))

    whole = fished
    if columns is not None:
        whole = Trajectory(
            fished.batch.repeated(columns, dynamics, assessed.biology, with_arrays(in_all, fished.start))
        )
    mix = inputs.last_mix(in_all(last_f))
    return HistoryResult(whole, mix, never_fished, in_all(multipliers), efforts=whole.efforts_by_season())


def _fished(assessed: _Assessed, dynamics: Dynamics) -> tuple[Trajectory, dict[int, Array]]:
    """Return the history, and the numbers that Z left in each year in which the table then replaced them."""
    biology, numbers, recruits, targets = assessed
    start = InitialState(numbers[0], np.full((max(dynamics.first_age, 1), 1), np.nan))
    trajectory, survivors = Trajectory(TrajectoryBatch(dynamics, biology, start, None, keep=True)), {}
    for year in range(len(biology.years)):
        if 0 < year < len(numbers):
            survivors[year] = trajectory.numbers(year).copy()
            trajectory.numbers(year)[:] = numbers[year]
        trajectory.batch.set_recruits(recruits[year])
        trajectory.batch.fish(in_year(targets, year), np.zeros(len(biology.gear), bool))
    return trajectory, survivors


def _never_fished(
    curve: StockRecruit, fished: Trajectory, survivors: Mapping[int, Array], multipliers: Array
) -> InitialState:
    """Return the final state of the history without fishing.

    It has the same first year, the same recruitment deviations, and the same losses that Z does not explain.
    `survivors` are the numbers that Z left, in the years in which a table then replaced them.
    """
    trajectory = Trajectory(TrajectoryBatch(fished.batch.dynamics, fished.biology, fished.start, None))
    lag, ages = fished.batch.dynamics.first_age, fished.biology.ages
    older = np.arange(len(fished.start.numbers)) % ages > 0
    for year, recruits in enumerate(fished.series("recruits")):
        if year in survivors:
            given, expected = fished.numbers(year)[older], survivors[year][older]
            ratio = np.divide(given, expected, out=np.ones_like(expected), where=expected > 0)
            trajectory.numbers(year)[older] = (trajectory.numbers(year)[older] + given * (expected == 0)) * ratio
        trajectory.batch.set_recruits(recruits)
        if year >= lag:
            parents = trajectory.ssb(year - lag) if lag else trajectory.unfished().total("ssb")
            known = np.isfinite(multipliers[year])
            on_curve = np.where(known, multipliers[year], 0) * curve.recruits(parents)
            trajectory.batch.set_recruits(np.where(known, on_curve, recruits))
        trajectory.leave_unfished()
    return trajectory.end()
