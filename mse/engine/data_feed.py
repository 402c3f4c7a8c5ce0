"""What reaches the manager, and when."""

from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from mse.engine.model_instance import ModelInstance
from mse.numerics.arrays import Allocator, Array, Vector
from mse.operating_model.age_samples import AgeSamples
from mse.operating_model.surveys import LognormalSurvey
from mse.procedures.record import Record, ReportedIndex
from mse.stock.kernel.year import BIOMASS, CATCH, RECRUITS, SSB
from mse.stock.trajectory import Trajectory, TrajectoryBatch
from mse.stock.year_state import YearState

_TRUTHS = {"ssb": SSB, "biomass": BIOMASS, "recruits": RECRUITS}


class DataBuffers:
    """The memory of the records of some `courses`, [course, series, year, replicate], and its first contents.

    The series are the TAC, the catch, each fleet's catch if there are several, and then each survey's index.
    """

    def __init__(self, world: ModelInstance, courses: TrajectoryBatch, empty: Allocator) -> None:
        frame, past, rows = world.frame, len(world.frame.history), _catches(courses)
        shape = courses.totals.shape[1], 1 + len(rows) + len(world.observers), past + len(frame.projection)
        series = empty((*shape, frame.width))
        self.tac, self.catches, self.indices = series[:, 0], series[:, 1 : 1 + len(rows)], series[:, 1 + len(rows) :]
        self.tac[:, :past] = np.nan
        if (last_tac := world.model.implementation.last_tac) is not None:
            self.tac[:, past - 1] = last_tac
        for number, row in enumerate(_catches(world.population.past.course.courses)):
            self.catches[:, number, :past] = row
        self.copies = [(row, self.catches[:, number, past:]) for number, row in enumerate(rows)]
        """The `Copies` that put in each year's true catches."""


def _catches(courses: TrajectoryBatch) -> list[Array]:
    """All removals, and then each fleet's if there are several."""
    by_fleet = courses.fleet_catches()
    return by_fleet if len(by_fleet) == 1 else [courses.row(CATCH), *by_fleet]


class DataFeed:
    """Keeps one procedure's `record`. Rows count from the start of the history."""

    def __init__(self, world: ModelInstance, course: Trajectory, reads_truth: bool, ledger: DataBuffers) -> None:
        self._world, self._course, frame = world, course, world.frame
        self._past, fleets = len(frame.history), list(world.model.fleets)
        self._catches, self._blanked = ledger.catches[course.number], True
        indices = dict(zip(world.model.surveys, ledger.indices[course.number], strict=True))
        self._waiting = {name: deque(enumerate(observer.history)) for name, observer in world.observers.items()}
        self._start: tuple[int, YearState] | None = None
        self.record = Record(
            years=range(frame.history.start, frame.projection.stop),
            first_year=frame.projection.start,
            streams=frame.streams,
            tac=ledger.tac[course.number],
            catch=self._catches[0],
            catch_by_fleet=dict(zip(fleets, self._catches[-len(fleets) :], strict=True)),
            index={name: ReportedIndex(design, indices[name]) for name, design in world.model.designs().items()},
            reference=world.reference,
            ages=frame.ages,
            spawning_time=world.spawning_time,
            biology=world.biology,
            age_samples=self._samples(),
            truth=self._truth if reads_truth else None,
            blank=self._blank,
        )
        self._misreport(slice(self._past))

    def begin_year(self, index: dict[str, Array]) -> None:
        """Take the surveys that come before the advice, and hand over all that is due. `index` is what is stored."""
        for name, observer in self._world.observers.items():
            if observer.survey.lag == 0:
                self._survey(name, self._start_of_year(), index)
            waiting, due = self._waiting[name], self._past + self._course.year - observer.survey.lag
            while waiting and waiting[0][0] <= due:
                self.record.index[name].report(*waiting.popleft())
        self._blanked = False

    def set_tac(self, tac: Vector | float) -> Vector:
        """Returns the record's own copy."""
        self._blanked, kept = True, self.record.tac[self._past + self._course.year]
        kept[:] = tac
        return kept

    def _blank(self) -> None:
        if not self._blanked:
            self._blanked, row = True, self._past + self._course.year
            self.record.tac[row] = self._catches[:, row] = np.nan
            for index in self.record.index.values():
                index.values[max(row - index.design.lag + 1, 0) : row + 1] = np.nan

    def end_year(self, now: YearState, index: dict[str, Array]) -> None:
        self._misreport(self._past + now.year)
        for name, observer in self._world.observers.items():
            if observer.survey.lag:
                self._survey(name, now, index)

    def _survey(self, name: str, now: YearState, index: dict[str, Array]) -> None:
        observer, row = self._world.observers[name], self._past + now.year
        if observer.programme.taken[row]:
            index[name][now.year] = values = observer.observe(now)
            self._waiting[name].append((row, values))
        else:
            index[name][now.year] = self.record.index[name].values[row] = np.nan

    def _misreport(self, rows: int | slice) -> None:
        if (reporting := self._world.prepared.reporting) is not None:
            self._catches[:, rows] *= reporting[rows]

    def _start_of_year(self) -> YearState:
        if self._start is None or self._start[0] != self._course.year:
            self._start = self._course.year, self._course.unfished()
        return self._start[1]

    def _state(self, row: int) -> YearState:
        if row < self._past:
            return self._world.population.past.course.snapshot(row)
        year = row - self._past
        return self._start_of_year() if year == self._course.year else self._course.snapshot(year)

    def _truth(self, name: str, year: int) -> Vector:
        return self._state(year - self._world.frame.history.start).totals[_TRUTHS[name]].copy()

    def _samples(self) -> dict[str, Callable[[], Array]]:
        world, made = self._world, {}

        def add(kind: str, name: str, size: int, lag: int, fish: Callable[[str, int], Array | None]) -> None:
            made[name] = AgeSamples(
                size,
                partial(fish, name),
                lambda: self._past + self._course.year - lag + 1,
                world.past_samples.setdefault(name, {}),
                world.frame.at(kind, name, "age_samples"),
            )

        for name, fleet in world.model.fleets.items():
            if fleet.age_samples:
                add("fleets", name, fleet.age_samples.size, 1, lambda name, row: self._state(row).caught(name))
        for name, survey in world.model.surveys.items():
            if isinstance(survey, LognormalSurvey) and survey.age_samples:
                add("surveys", name, survey.age_samples.size, survey.lag, self._surveyed)
        return made  # type: ignore[return-value]

    def _surveyed(self, name: str, row: int) -> Array | None:
        seen, held = self._world.observers[name].programme.seen, ~np.isnan(self.record.index[name].values[row])
        return seen(self._state(row), row) * held if seen and held.any() else None
