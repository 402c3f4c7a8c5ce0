"""Says what was new in the run that confirms a tuned procedure, and what was not."""

from collections.abc import Mapping

import numpy as np

from mse.errors import listed
from mse.operating_model.model import OperatingModel
from mse.procedures.procedure import Procedure
from mse.results.reader import Results
from mse.study.replicate_tables import replicate_tables


def what_was_fresh(
    models: Mapping[str, OperatingModel], procedure: Procedure, tuned: Results, confirmation: Results
) -> str:
    """Compare two runs of a procedure in these models, which differ only in their seed."""
    projection = slice(-len(tuned.layout.labels["year"]), None)
    before, after = (
        run.source.assumptions()["recruitment_multiplier"][..., projection] for run in (tuned, confirmation)
    )
    same = [model for om, model in enumerate(models) if np.array_equal(before[om], after[om], equal_nan=True)]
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
