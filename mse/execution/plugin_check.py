"""A check that runs a study's plug-ins on a few replicates, to find any plug-in that mixes replicates.

A mistake such as `.mean()` for `.mean(axis=1)` raises no error, but makes the results depend on the block size.
"""

import numpy as np

from mse.config import Plugin, walk
from mse.engine.loop import simulate
from mse.errors import Problems
from mse.results.layout import Block
from mse.study.study import Study


def try_plugins(study: Study) -> None:
    """Raise `InputError` if the result of replicate 0 changes when it is run together with other replicates."""
    problems, together = Problems(), min(study.replicates, 4)
    own = {name: procedure for name, procedure in study.procedures.items() if _plugins(procedure)}
    for om, (label, model) in enumerate(study.operating_models.items()):
        # A procedure's plug-ins are the same in every model, so one model serves for them.
        if not (_plugins(model) or (own and om == 0)) or problems:
            continue
        reduced = study.replace(procedures=own or dict([next(iter(study.procedures.items()))]), metrics={}, tuning=None)
        reduced.replays_as(study)
        alone, with_others = (simulate(reduced, Block(om, 0, count)).arrays for count in (1, together))
        for mp, (name, procedure) in enumerate(reduced.procedures.items()):
            for variable in ("index", "estimate", "tac", "catch"):
                if variable in alone and not np.allclose(
                    alone[variable][mp, ..., 0], with_others[variable][mp, ..., 0], rtol=1e-4, atol=0, equal_nan=True
                ):
                    plugins = " or ".join(dict.fromkeys(plugin.type for plugin in _plugins([procedure, model])))
                    problems.add(
                        getattr(study.source(name), "place", None),
                        f"under {name} in {label}, a replicate's result changes with those beside it. In {plugins}, "
                        "look for a mean, sum or maximum without axis=1, or for draws that do not come from `random`.",
                    )
                    break
    problems.raise_any()


def _plugins(value: object) -> list[Plugin]:
    return [part for _, part in walk(value) if isinstance(part, Plugin)]
