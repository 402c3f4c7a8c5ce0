"""A trial of a study's plug-ins on a few replicates, to find any plug-in that mixes replicates.

A mistake such as `.mean()` for `.mean(axis=1)` raises no error, but makes the results depend on the block size. So
two replicates are simulated twice, each time beside other replicates, and must give the same results.
"""

import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from mse.config import Plugin, walk
from mse.config.plugins.code import running
from mse.config.plugins.values import restored
from mse.errors import InputError, Problems, RunError
from mse.metrics import summarise
from mse.numerics.arrays import Allocator
from mse.numerics.streams import Streams
from mse.results.layout import Block, BlockArrays
from mse.simulation.loop.closed_loop import simulate
from mse.simulation.loop.memory import ThreadState
from mse.simulation.study.study import Study

_TOGETHER, _SLOW_TOGETHER, _APART = 16, 6, 3
_SECONDS = 0.5
"""Before a run, further models with the same plug-ins are tried for about this long."""
_VARIABLES = ("index", "estimate", "tac", "catch")
_PASSED: set[tuple[str, int]] = set()
"""The identities of the studies that have passed in this process, each with the size of its trial."""


def try_plugins(study: Study) -> None:
    """Raise `InputError` if, in any model, a plug-in mixes replicates or is not repeatable. Failures are raised too."""
    with running(plugin.code for plugin in plugins_of(study)):
        _try_models(study, range(len(study.operating_models)), strict=True)


def refuse_mixing(study: Study, tried: set[tuple[str, str]]) -> None:
    """Raise `InputError` if a plug-in mixes replicates. Any other failure is left for the run to report.

    `tried` holds the pairs of a model and a plug-in that need no trial, and is added to.
    """
    shared = _plugins([study.procedures, study.metrics])
    pairs = [
        {(label, plugin.type) for plugin in (*shared, *_of_model(model))} - tried
        for label, model in study.operating_models.items()
    ]
    models = [om for om, new in enumerate(pairs) if new]
    key = study.identity, min(study.replicates, _TOGETHER)
    if models and key not in _PASSED:
        # The two ends of a grid differ most, so they come first.
        _try_models(study, dict.fromkeys([models[0], models[-1], *models]), strict=False)
        _PASSED.add(key)
    tried.update(*pairs)


def plugins_of(study: Study) -> list[Plugin]:
    in_models = [plugin for model in study.operating_models.values() for plugin in _of_model(model)]
    return [*_plugins([study.procedures, study.metrics]), *in_models]


def _of_model(model: Any) -> list[Plugin]:
    return _plugins([model.surveys, model.implementation])


def _plugins(value: object) -> list[Plugin]:
    return [part for _, part in walk(value) if isinstance(part, Plugin)]


def _try_models(study: Study, models: Iterable[int], strict: bool) -> None:
    models = list(models)
    if not (models and (plugins := plugins_of(study))):
        return
    reduced, entries = _reduced(study), list(study.operating_models.values())
    shared = {plugin.type for plugin in _plugins([study.procedures, study.metrics])}
    seen, deadline = set[str](), None
    with restored([code.reach() for code in {plugin.code for plugin in plugins}]):
        for om in models:
            types = shared | {plugin.type for plugin in _of_model(entries[om])}
            if types - seen or (types and (strict or deadline is None or time.monotonic() < deadline)):
                _try_model(study, reduced, om, strict)
                # The first trial also loads the compiled code, so it does not count.
                seen, deadline = seen | types, deadline or time.monotonic() + _SECONDS


def _reduced(study: Study) -> Study:
    """The study without the procedures that a trial does not need."""
    # A model's or a metric's plug-in may mix replicates under only some procedures.
    others = bool(_plugins(study.metrics)) or any(map(_of_model, study.operating_models.values()))
    kept = {
        name: procedure
        for name, procedure in study.procedures.items()
        if _plugins(procedure) or (others and not procedure.slow)
    }
    if len(kept) < len(study.procedures):
        metrics = {name: metric for name, metric in study.metrics.items() if isinstance(metric, Plugin)}
        with suppress(InputError):  # Another key may need a procedure that is left out.
            first = dict([next(iter(study.procedures.items()))])
            reduced = study.replace(procedures=kept or first, metrics=metrics, tuning=None)
            reduced.replays_as(study)
            return reduced
    return study


class _Small(ThreadState):
    """Reserves no working memory, which a few replicates do not need."""

    def allocator(self, use: str) -> Allocator:
        return np.empty


class _OtherNeighbours(_Small):
    """Gives the first replicate other random draws. It keeps its number, as a plug-in may rely on their order."""

    def streams(self, seed: int, block: Block) -> Streams:
        streams = Streams(seed, np.array([_TOGETHER, *range(1, block.stop)]))
        streams.replicates = np.arange(block.stop)
        return streams


def _try_model(study: Study, reduced: Study, om: int, strict: bool) -> None:
    label, model = list(study.operating_models.items())[om]
    count = min(study.replicates, _SLOW_TOGETHER if reduced.slow else _TOGETHER)
    fewer = min(_APART, max(count - 1, 2))

    def together() -> BlockArrays:
        return simulate(reduced, Block(om, 0, count), thread_state=_Small())

    def apart() -> BlockArrays:
        return simulate(reduced, Block(om, 0, fewer), thread_state=_OtherNeighbours())

    try:
        first = together()
    except (InputError, RunError):
        if strict:
            raise
        return
    if count == 1:
        return
    problems = Problems()
    with suppress(InputError, RunError):
        second = apart()
        suspects = _differing(first, second, slice(1, fewer))
        # A plug-in that draws from np.random differs even from itself. That is not mixing.
        if suspects and not strict:
            suspects -= _differing(first, together(), slice(None)) | _differing(second, apart(), slice(None))
        for name, procedure in reduced.procedures.items():
            if name in suspects and (_plugins(procedure) or not problems):
                types = " or ".join(dict.fromkeys(plugin.type for plugin in (*_plugins(procedure), *_of_model(model))))
                problems.add(
                    getattr(study.source(name), "place", None),
                    f"under {name} in {label}, a replicate's result changes with those beside it. In {types}, "
                    "look for a mean, sum or maximum without axis=1, or for draws that do not come from `random`.",
                )
    problems.raise_any()
    with ExitStack() as stack:
        if not strict:
            stack.enter_context(suppress(RunError))
        # A metric tests itself on the first replicates of a model.
        summarise({name: metric for name, metric in reduced.metrics.items() if isinstance(metric, Plugin)}, first)


def _differing(one: BlockArrays, other: BlockArrays, replicates: slice) -> set[str]:
    """The procedures under which these replicates have different results."""
    names = set()
    for variable in filter(one.arrays.__contains__, _VARIABLES):
        pairs = zip(one.arrays[variable][..., replicates], other.arrays[variable][..., replicates], strict=True)
        for name, (these, those) in zip(one.layout.labels["mp"], pairs, strict=True):
            # Rounding can differ with the size of a block, and it looks large in a value near zero.
            rounding = 1e-9 * np.abs(these).max(initial=0, where=np.isfinite(these))
            if not np.allclose(these, those, rtol=1e-4, atol=rounding, equal_nan=True):
                names.add(name)
    return names
