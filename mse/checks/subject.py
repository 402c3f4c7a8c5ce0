"""`Subject`, the study that the checks examine, and `Concern`, which is what a check finds."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from mse.config import Plugin
from mse.config.warning_kinds import WarningKind
from mse.engine.model_instance import ModelInstance
from mse.errors import InputError, Place, RunError
from mse.io.nodes import Keys, locate
from mse.numerics.streams import Streams
from mse.study.study import Study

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
                _ = [each.history for each in instance.observers.values() if not isinstance(each.survey, Plugin)]
                models[label] = instance
        return models

    def concern(self, kind: WarningKind, entry: Entry, keys: Keys, message: str) -> Concern:
        """Return a concern at the line where `keys` of the entry were written, or at the nearest one."""
        place, _ = locate(self.study.source(entry.label, entry.section), keys)
        return Concern(kind, entry, place, message, keys)
