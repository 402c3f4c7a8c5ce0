"""Running one replicate again, as far as one call of its procedure."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from mse.errors import InputError, Place, suggestion
from mse.numerics.arrays import Vector
from mse.numerics.streams import Streams
from mse.procedures.base import Advice, AdviceError, Control
from mse.procedures.data import Data, record_of
from mse.procedures.manager import manager_for
from mse.simulation.loop.closed_loop import ClosedLoop
from mse.simulation.loop.memory import ThreadState
from mse.simulation.loop.model_instance import ModelInstance
from mse.simulation.loop.recording import Recorder
from mse.simulation.study.study import Study


@dataclass
class Replay:
    """The inputs, steps and result of one call of a procedure."""

    data: Data | None = None
    """The data of the last call. It has two rows, and both hold the same replicate."""
    steps: dict[str, float] = field(default_factory=dict)
    """The name and the result of each step of that call."""
    advice: Advice | None = None
    failure: AdviceError | None = None
    controls: dict[str | None, Control] = field(default_factory=dict)
    """What each procedure under `fleets` sets. A whole procedure has the key None."""

    @property
    def sets_tac(self) -> bool:
        return "tac" in self.controls.values()

    def advice_on(self, control: Control) -> dict[str | None, float]:
        """The advice of each procedure that sets F, or of each that sets effort."""
        assert self.advice is not None
        return {measure.name: float(measure.value[0]) for measure in self.advice.measures if measure.control == control}


class _Reached(Exception):
    pass


def replay(study: Study, om: str, mp: str, replicate: int, year: int) -> Replay:
    for option, label, labels in (("--om", om, study.operating_models), ("--mp", mp, study.procedures)):
        if label not in labels:
            raise InputError.at(Place(option), f"the study has no {label}. {suggestion(label, labels)}")
    if not 0 <= replicate < study.replicates:
        raise InputError.at(Place("--replicate"), f"must be from 0 to {study.replicates - 1}, or raise --replicates.")
    instance = ModelInstance(study, list(study.operating_models).index(om), Streams(study.seed, np.full(2, replicate)))
    advised = instance.context.projection[len(instance.model.implementation.decided_catches) :]
    if year not in advised:
        years = f"{advised[0]} to {advised[-1]}" if advised else "none"
        raise InputError.at(Place("--year"), f"must be a calendar year with advice: {years}.")
    instance.require_efforts()
    seen = Replay(
        controls={assignment.name: assignment.control_in(year) for assignment in study.procedures[mp].assignments()}
    )

    def watch(data: Data, step: str, values: Vector) -> None:
        # Steps are stored by name, because a call that raises is repeated to find the replicate that failed.
        fleet = record_of(data).fleet
        seen.steps[step if fleet is None else f"{fleet}: {step}"] = float(values[0])

    manager = manager_for(study.procedures[mp], study.on_failure, watch)

    class Watched:
        def advise(self, data: Data) -> Advice:
            seen.data, seen.steps, seen.advice = data, {}, None
            try:
                seen.advice = manager.advise(data)
            except AdviceError as error:
                seen.failure = error
                raise _Reached from None
            if data.year == year:
                raise _Reached
            return seen.advice

    number, recorder = list(study.procedures).index(mp), Recorder(instance, study.layout.allocate(2))
    with suppress(_Reached):
        ClosedLoop(instance, range(number, number + 1), [Watched()], recorder, ThreadState()).run()
    return seen
