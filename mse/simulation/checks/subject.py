"""What the checks share: the study that they examine, the `Concern` that they find, and how entries differ."""

from collections.abc import Container, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from mse.config import Plugin
from mse.config.warning_kinds import WarningKind
from mse.errors import InputError, Place, RunError
from mse.io.nodes import Keys, locate
from mse.numerics.streams import Streams
from mse.simulation.loop.model_instance import ModelInstance
from mse.simulation.study.study import Study

SAMPLE = 16
"""The number of replicates with which the checks build each model."""

Section: TypeAlias = Literal["operating_models", "procedures", "metrics"]


class Entry(NamedTuple):
    """A model, a procedure or a metric of a study."""

    section: Section
    label: str


class Concern(NamedTuple):
    """One thing in a study that its author may not have meant."""

    kind: WarningKind
    entry: Entry | None
    """The entry whose `intended` key can end the warning, or None for the study's own keys."""
    place: Place | None
    message: str
    """Whole sentences that give the cause, the size of the effect and the cure. They need not name the entry."""
    topic: object = None
    """Concerns with the same kind, place and topic become one warning, as those of a grid's cells do."""


Concerns: TypeAlias = Iterator[Concern]


class Subject:
    """A study, with a small sample of each model, which all the checks share."""

    def __init__(self, study: Study) -> None:
        self.study = study

    @cached_property
    def streams(self) -> Streams:
        return Streams(self.study.seed, np.arange(SAMPLE) % self.study.replicates)

    @cached_property
    def models(self) -> dict[str, ModelInstance]:
        """The first replicates of each model. One that cannot be built is left out, for the run to report."""
        models = {}
        for om, label in enumerate(self.study.operating_models):
            with suppress(InputError, RunError):
                instance = ModelInstance(self.study, om, self.streams)
                # A plug-in survey is called only by a check that needs its index.
                _ = [
                    observer.history
                    for observer in instance.observers.values()
                    if not isinstance(observer.survey, Plugin)
                ]
                models[label] = instance
        return models

    def concern(self, kind: WarningKind, entry: Entry, keys: Keys, message: str) -> Concern:
        """Return a concern at the line where `keys` of the entry were written, or at the nearest one."""
        place, _ = locate(self.study.source(entry.label, entry.section), keys)
        return Concern(kind, entry, place, message, keys)


class Difference(NamedTuple):
    keys: Keys
    first: Any
    second: Any


def differences(first: Any, second: Any, ignored: Container[str] = (), keys: Keys = ()) -> Iterator[Difference]:
    """Compare plain values, apart from the `ignored` keys. Mappings of different types differ as a whole."""
    if keys and keys[-1] == "limits":
        first, second = first or {}, second or {}
    if isinstance(first, dict) and isinstance(second, dict) and first.get("type") == second.get("type"):
        for key in first | second:
            if key not in ignored:
                yield from differences(first.get(key), second.get(key), ignored, (*keys, key))
    elif first != second:
        yield Difference(keys, first, second)
