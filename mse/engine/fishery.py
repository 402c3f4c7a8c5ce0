"""A stock under one procedure: advice is given, the fleets get their targets, and the year is observed."""

from typing import Any

from mse.engine.data_feed import DataBuffers, DataFeed
from mse.engine.model_instance import ModelInstance
from mse.engine.recording import Recorder
from mse.errors import RunError
from mse.numerics.arrays import Array, Mask
from mse.procedures.base import Advice, AdviceError
from mse.procedures.data import Data
from mse.procedures.manager import Manager
from mse.procedures.record import Record
from mse.stock.trajectory import Trajectory


class FailedAdvice(RunError):
    """An `AdviceError`, with the model and the procedure in which it arose."""

    def __init__(
        self, om: str, mp: str, replicate: int, year: int, cause: str, always_stops: bool, replay: str
    ) -> None:
        super().__init__(om, mp, replicate, year, cause, always_stops, replay)

    def __str__(self) -> str:
        om, mp, replicate, year, cause, always_stops, replay = self.args
        policy = (
            "" if always_stops else "\nTo carry on after such failures and count them, set on_failure to close or keep."
        )
        return (
            f"The procedure {mp} failed in the model {om}, replicate {replicate}, year {year}: {cause}\n"
            f"To replay that call:\n  {replay}{policy}"
        )


class Fishery:
    """A stock under one procedure."""

    def __init__(
        self,
        instance: ModelInstance,
        mp: int,
        manager: Manager,
        trajectory: Trajectory,
        recorder: Recorder,
        buffers: DataBuffers,
    ) -> None:
        self._instance = instance
        self._mp = mp
        self._manager = manager
        self._trajectory = trajectory
        self._recorder = recorder
        self._name = instance.study.layout.labels["mp"][mp]
        self._feed = DataFeed(instance, trajectory, instance.study.procedures[self._name], buffers)
        self._index, self._state = recorder.index(mp), dict[str, Any]()
        self._failed: Mask | None = None

    def decide(self, year: int, targets: Array) -> None:
        """Set the TAC, and fill in each fleet's target, [fleet, replicate]."""
        instance, feed, trajectory = self._instance, self._feed, self._trajectory
        allocation, decided = instance.prepared.inputs.allocation, instance.model.implementation.decided_catches
        feed.begin_year(self._index)
        if year < len(decided):
            tac = feed.set_tac(decided[year])
            self._recorder.estimate(self._mp, year, None)
            self._recorder.interference(self._mp, year, allocation.aim(targets, trajectory, tac, tac), None)
            return
        advice = self._advise(feed.record, year)
        tac, self._failed = feed.set_tac(advice.tac), advice.failed
        self._recorder.estimate(self._mp, year, advice.estimate)
        capped = allocation.aim(targets, trajectory, tac, instance.prepared.implementer(tac, trajectory), advice.shares)
        self._recorder.interference(self._mp, year, capped, advice.overridden)

    def _advise(self, record: Record, year: int) -> Advice:
        instance = self._instance
        try:
            return self._manager.advise(Data(record, instance.context.projection[year], self._state))
        except AdviceError as error:
            where = instance.label, self._name, error.replicate, error.year
            replay = instance.study.replay_command(*where)
            raise FailedAdvice(*where, error.cause, error.always_stops, replay) from error.__cause__

    def observe(self, year: int) -> None:
        """Take the surveys of the year that has just been fished, and store its results."""
        now = self._trajectory.state(year)
        self._feed.end_year(now, self._index)
        self._recorder.year(self._mp, now, self._failed)

    def finish(self) -> None:
        del self._feed.record  # They refer to each other, and would wait for the garbage collector.
