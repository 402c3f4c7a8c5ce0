"""One fixed trial, which shows whether models, or procedures, behave differently."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from mse.config import Plugin
from mse.errors import InputError, RunError
from mse.numerics.arrays import Array
from mse.numerics.streams import Streams
from mse.procedures.base import Advice
from mse.procedures.data import Data, record_of
from mse.procedures.manager import Manager, manager_for
from mse.results.variables import VARIABLES
from mse.simulation.checks.subject import Subject
from mse.simulation.loop.closed_loop import ClosedLoop
from mse.simulation.loop.memory import ThreadState
from mse.simulation.loop.model_instance import ModelInstance
from mse.simulation.loop.recording import Recorder

REPLICATES = 256
"""The number of replicates in which two entries must agree before they are said to be alike."""

_OUTCOMES = (
    *("ssb", "recruits", "tac", "catch", "f", "catch_by_fleet"),
    *("landings", "landings_by_fleet", "effort", "ssb_by_area", "catch_by_area", "catch_by_season"),
)
_ROUNDING = 1e-6

Probe: TypeAlias = Callable[[str], Sequence[Any]]
"""Gives some numbers or arrays of the entry with this label. Entries differ if these do."""


def alike(labels: Iterable[str], probes: Iterable[Probe], worth: Callable[[list[str]], bool]) -> list[list[str]]:
    """Return the groups of entries that no probe tells apart. Put the cheapest probes first.

    A group is dropped as soon as it is not `worth` more probes. So is an entry whose probe fails, as the run will too.
    """
    groups = [group for group in [list(labels)] if worth(group)]
    for probe in probes if groups else ():
        groups = [part for group in groups for part in _split(group, probe) if worth(part)]
        if not groups:
            break
    return groups


def _split(labels: list[str], probe: Probe) -> list[list[str]]:
    probed = []
    for label in labels:
        try:
            with np.errstate(all="ignore"):
                values: Array = np.concatenate([np.empty(0), *map(np.ravel, probe(label))])
        except (InputError, RunError):
            continue
        values[~np.isfinite(values)] = 0
        probed.append((float(np.abs(values).sum()), label, values))
    # In the order of their totals, each entry has to be compared only with those just before it.
    groups: list[tuple[float, Array, list[str]]] = []
    for total, label, values in sorted(probed, key=lambda item: item[0]):
        for other_total, other, group in reversed(groups):
            if total - other_total > _ROUNDING * total:
                groups.append((total, values, [label]))
                break
            if values.shape == other.shape and np.allclose(values, other, rtol=_ROUNDING, atol=0):
                group.append(label)
                break
        else:
            groups.append((total, values, [label]))
    return [sorted(group, key=labels.index) if len(group) > 1 else group for _, _, group in groups]


class _Finished(Exception):
    """Ends a projection early."""


class _FirstAdvice:
    """Gives the data of the first advice to several managers, keeps their advice, and ends the projection."""

    def __init__(self, managers: dict[str, Manager]) -> None:
        self._managers = managers
        self.advice: dict[str, Advice] = {}

    def advise(self, data: Data) -> Advice:
        for label, manager in self._managers.items():
            with suppress(InputError, RunError):
                self.advice[label] = manager.advise(Data(record_of(data), data.year, {}))
        raise _Finished


class Trials:
    """Runs a study's own procedures in its own models. It never calls a plug-in or a slow estimator."""

    def __init__(self, subject: Subject) -> None:
        self._subject, self._study, self._thread_state = subject, subject.study, ThreadState()
        self.procedures = [
            label
            for label, procedure in self._study.procedures.items()
            if not procedure.slow
            and not any(
                isinstance(part, Plugin) for member in procedure.members for part in (member.rule, member.estimator)
            )
        ]
        """The procedures that may be tried."""
        self.models = [
            label
            for label, instance in subject.models.items()
            if not any(
                isinstance(part, Plugin) for part in (instance.model.implementation, *instance.model.surveys.values())
            )
        ]
        """The models that may be tried."""
        self.replicates = min(self._study.replicates, REPLICATES)
        self._streams = Streams(self._study.seed, np.arange(max(self.replicates, 2)) % self.replicates)
        self._instances: dict[str, ModelInstance] = {}

    def instance(self, label: str) -> ModelInstance:
        """Return a model with the replicates of the trial."""
        if label not in self._instances:
            self._instances[label] = ModelInstance(self._study, self._subject.models[label].om, self._streams)
        return self._instances[label]

    @cached_property
    def variables(self) -> set[str]:
        """The results that matter: those of the stock and the fishery, and all that a metric reads."""
        return {*_OUTCOMES, *(name for metric in self._study.metrics.values() for name in metric.needs().variables)}

    @cached_property
    def _surveys_scored(self) -> list[int]:
        """The positions of the surveys whose index a metric may read."""
        metrics = [metric for metric in self._study.metrics.values() if "index" in metric.needs().variables]
        named = {getattr(metric, "survey", None) for metric in metrics}
        return [row for row, name in enumerate(self._study.layout.labels["survey"]) if named & {name, None}]

    def first_tacs(self, instance: ModelInstance) -> dict[str, Array]:
        """Return the first TAC of each procedure that gives one. They all start from the same data."""
        return {label: advice.value for label, advice in self.first_advice(instance, self.procedures).items()}

    def first_advice(self, instance: ModelInstance, labels: Sequence[str]) -> dict[str, Advice]:
        procedures = self._study.procedures
        first = _FirstAdvice({label: manager_for(procedures[label], "stop") for label in labels})
        with suppress(_Finished, InputError, RunError), np.errstate(all="ignore"):
            # Only the data of a procedure that reads the truth hold it.
            self._project(instance, max(labels, key=lambda label: procedures[label].reads_truth), first)
        return first.advice

    def outcomes(self, instance: ModelInstance, procedure: str) -> list[Array]:
        """Return the results of a procedure in a model, for each of the `variables` that depends on the procedure."""
        results = self.results(instance, procedure)
        if "index" in results:
            results["index"] = results["index"][self._surveys_scored]
        return [values for name, values in results.items() if name in self.variables]

    def results(self, instance: ModelInstance, procedure: str) -> dict[str, Array]:
        """Return, by name, every result that depends on the procedure."""
        manager = manager_for(self._study.procedures[procedure], self._study.on_failure)
        mp, arrays = self._project(instance, procedure, manager)
        return {name: values[mp] for name, values in arrays.items() if VARIABLES[name].axes[0] == "mp"}

    def _project(self, instance: ModelInstance, label: str, manager: Manager) -> tuple[int, dict[str, Any]]:
        study = self._study
        mp, arrays = study.layout.labels["mp"].index(label), study.layout.allocate(instance.context.width)
        ClosedLoop(instance, range(mp, mp + 1), [manager], Recorder(instance, arrays), self._thread_state).run()
        return mp, arrays
