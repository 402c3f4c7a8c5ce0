"""The data that a procedure receives, and when it receives them."""

from collections import deque
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from mse.config import Plugin
from mse.numerics.arrays import Allocator, Array, Vector, total
from mse.population.trajectory import Trajectory, TrajectoryBatch
from mse.population.year_state import YearState
from mse.procedures.data import DataError
from mse.procedures.procedure import Procedure
from mse.procedures.record import Record, ReportedIndex
from mse.simulation.loop.fishery import ModelFishery
from mse.simulation.loop.model_instance import ModelInstance
from mse.simulation.loop.on_request import OnRequest
from mse.simulation.loop.true_stock import true_stock


class DataBuffers:
    """The arrays [trajectory, series, year, replicate] that hold the records of a batch, with their initial values.

    The series are the TAC, the catch, each fleet's catch if there are several, and then each survey's index.
    """

    def __init__(self, instance: ModelInstance, batch: TrajectoryBatch, empty: Allocator) -> None:
        context, past, rows = instance.context, len(instance.context.history), _catches(batch)
        shape = batch.count, 1 + len(rows) + len(instance.observers), past + len(context.projection)
        series = empty((*shape, context.width))
        self.tac, self.catches, self.indices = series[:, 0], series[:, 1 : 1 + len(rows)], series[:, 1 + len(rows) :]
        self.tac[...] = self.indices[...] = self.catches[:, :, past:] = np.nan
        if (last_tac := instance.model.implementation.last_tac) is not None:
            self.tac[:, past - 1] = last_tac
        for number, row in enumerate(_catches(instance.population.past.trajectory.batch)):
            self.catches[:, number, :past] = row
        self.copies = [(row, self.catches[:, number, past:]) for number, row in enumerate(rows)]
        """The pairs of a source and a target that fill in each year's true catches."""


def _catches(batch: TrajectoryBatch) -> list[Array]:
    """Return the total removals, followed by those of each fleet if there are several."""
    by_fleet = list(batch.series_by_fleet("catch"))
    return by_fleet if len(by_fleet) == 1 else [batch.series("catch"), *by_fleet]


class DataFeed:
    """Keeps one procedure's `record` up to date. Rows count from the start of the history."""

    def __init__(
        self, instance: ModelInstance, trajectory: Trajectory, procedure: Procedure, buffers: DataBuffers
    ) -> None:
        self._instance, self._trajectory, context = instance, trajectory, instance.context
        self._past, fleets = len(context.history), list(instance.model.fleets)
        self._catches = buffers.catches[trajectory.number]
        indices = dict(zip(instance.model.surveys, buffers.indices[trajectory.number], strict=True))
        self._waiting = {name: deque(enumerate(observer.history)) for name, observer in instance.observers.items()}
        self._lags, designs = instance.lags(procedure), instance.designs
        self._start: tuple[int, YearState] | None = None
        # Where no key speaks of effort, it would simply be the true F. Only a plug-in can read it.
        with_effort = instance.model.has_detailed_keys or procedure.has_detailed_keys
        with_effort &= any(
            isinstance(part, Plugin) for member in procedure.members for part in (member.estimator, member.rule)
        )
        self._details = CatchDetails(instance, trajectory, self._catches[-len(fleets) :], with_effort)
        self._season = procedure.advice_at(instance.study.model_infos[instance.label])
        fishery = ModelFishery(instance.study, instance.label, procedure, instance.prepared, trajectory.biology)
        f_before, m_before = instance.spawning_time
        self.record = Record(
            years=range(context.history.start, context.projection.stop),
            first_year=context.projection.start,
            streams=context.streams,
            tac=buffers.tac[trajectory.number],
            catch=self._catches[0],
            catch_by_fleet=dict(zip(fleets, self._catches[-len(fleets) :], strict=True)),
            index={
                name: ReportedIndex(designs[name]._replace(lag=lag), indices[name]) for name, lag in self._lags.items()
            },
            reference=instance.reference,
            ages=context.ages,
            spawning_time=(fishery.f_before(f_before), m_before),
            fishery=fishery,
            biology=instance.biology,
            truth=self._truth if procedure.reads_truth else None,
            catch_details=self._details,
            **OnRequest(instance, trajectory, self._state, indices, self._lags).fields(),
        )
        if procedure.short_term_forecast and procedure.reads_truth:
            self.record.true_stock = partial(true_stock, instance, trajectory, procedure, self._state)
        self._misreport(slice(self._past))

    def begin_year(self, index: dict[str, Array]) -> None:
        """Take the surveys that come before the advice, and report all values that are due.

        The values of these surveys are also stored in `index`.
        """
        for name, lag in self._lags.items():
            if lag == 0:
                self._survey(name, self._at_advice(), index)
            waiting, due = self._waiting[name], self._past + self._trajectory.year - lag
            while waiting and waiting[0][0] <= due:
                self.record.index[name].report(*waiting.popleft())

    def set_tac(self, tac: Vector | float) -> Vector:
        """Record this year's TAC, and return the record's copy of it."""
        kept = self.record.tac[self._past + self._trajectory.year]
        kept[:] = tac
        return kept

    def end_year(self, now: YearState, index: dict[str, Array]) -> None:
        self._misreport(self._past + now.year)
        self._details.end_year(now)
        for name, lag in self._lags.items():
            if lag:
                self._survey(name, now, index)

    def _survey(self, name: str, now: YearState, index: dict[str, Array]) -> None:
        observer, row = self._instance.observers[name], self._past + now.year
        if observer.plan.taken[row]:
            index[name][now.year] = values = observer.observe(now)
            self._waiting[name].append((row, values))
        else:
            index[name][now.year] = np.nan

    def _misreport(self, rows: int | slice) -> None:
        if (reporting := self._instance.prepared.reporting) is not None:
            self._catches[:, rows] *= reporting[rows]

    def _at_advice(self) -> YearState:
        """This year as it stands at the time of the advice, with no fishing after that."""
        if self._start is None or self._start[0] != self._trajectory.year:
            self._start = self._trajectory.year, self._trajectory.unfished()
        return self._start[1]

    def _state(self, row: int) -> YearState:
        if row < self._past:
            return self._instance.population.past.trajectory.state(row)
        year = row - self._past
        return self._at_advice() if year == self._trajectory.year else self._trajectory.state(year)

    def _truth(self, name: str, year: int) -> Vector:
        state = self._state(row := year - self._instance.context.history.start)
        if name == "biomass" and self._season and row == self._past + self._trajectory.year:
            return total((state.numbers_by_class * state.by_class(state.biology.weight))[self._season], 0, 1, 2)
        return state.total(name).copy()


class CatchDetails:
    """Those of one procedure's trajectory. To save time, only what cannot be worked out later is recorded."""

    def __init__(self, instance: ModelInstance, trajectory: Trajectory, catches: Array, with_effort: bool) -> None:
        """`catches` are the reported ones, [fleet, year, replicate]."""
        self._instance, self._catches, self._past = instance, catches, len(instance.context.history)
        history = instance.population.past.trajectory
        names = ["landings", "discards"] if trajectory.biology.discards or history.biology.discards else []
        self._values = {name: np.full(catches.shape, np.nan) for name in ([*names, "effort"] if with_effort else names)}
        self._report(slice(self._past), lambda name: history.batch.series_by(name)[:, history.number])

    def end_year(self, now: YearState) -> None:
        self._report(self._past + now.year, now.totals)

    def _report(self, rows: int | slice, true: Callable[[str], Array]) -> None:
        for name, values in self._values.items():
            values[:, rows] = true("effort" if name == "effort" else "landings_by_fleet")
            if name == "discards":
                values[:, rows] = np.maximum(true("catch_by_fleet") - values[:, rows], 0)
            if (reporting := self._instance.prepared.reporting) is not None:
                values[:, rows] *= reporting[rows]

    def __call__(self, name: str) -> Mapping[str, Array]:
        """Return each fleet's `landings`, `discards` or `effort`, [year, replicate]."""
        if name == "effort" and name not in self._values:
            raise DataError(f"no effort is reported in {self._instance.label}. Give a fleet a catchability, `q`.")
        values = self._values[name] if name in self._values else self._catches * (name == "landings")
        return dict(zip(self._instance.model.fleets, values, strict=True))
