"""Says what was new in the run that confirms a tuned procedure, and what was not."""

import numpy as np

from mse.engine.model_instance import ModelInstance
from mse.errors import listed
from mse.numerics.arrays import Array
from mse.numerics.streams import Streams
from mse.procedures.procedure import Procedure
from mse.results.reader import Results
from mse.study.replicate_tables import replicate_tables
from mse.study.study import Study

_COMPARED = 16
"""The number of replicates whose recruitment deviations are compared."""


def what_was_fresh(study: Study, seed: int, procedure: Procedure, tuned: Results, confirmation: Results) -> str:
    """Compare two runs of a procedure in the study's models. The confirmation differs only in its `seed`."""
    models, replicates = study.operating_models, np.arange(_COMPARED) % study.replicates
    streams = Streams(study.seed, replicates), Streams(seed, replicates)
    same = [
        model
        for om, model in enumerate(models)
        if np.array_equal(_deviations(study, om, streams[0]), _deviations(study, om, streams[1]))
    ]
    if np.array_equal(tuned.scores["value"], confirmation.scores["value"], equal_nan=True):
        fresh = "The new seed changed no metric, so that run adds no evidence."
    elif len(same) == len(models):
        fresh = "That run had the same recruitment deviations. Only the study's other random numbers were new."
    else:
        apart = f" (but not in {listed(same, most=3)})" if same else ""
        fresh = f"That run had new recruitment deviations{apart}, and new values of any other random numbers."

    tables = {
        table.file.path.name: None
        for model in models.values()
        for table in replicate_tables(model, [procedure])
        if table.rows > 1
    }
    if not tables:
        return fresh
    return (
        f"{fresh} It used the same rows of {listed(list(tables), most=3)}, "
        "so it does not show whether the answer holds for other rows."
    )


def _deviations(study: Study, om: int, streams: Streams) -> Array:
    return ModelInstance(study, om, streams).population.multipliers
