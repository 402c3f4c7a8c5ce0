"""Small tables of results, made up to test metrics."""

import itertools
from dataclasses import replace

import numpy as np

from mse.config import validate
from mse.metrics import Metric, combine, define, summarise
from mse.results.layout import Block, BlockArrays, Layout
from mse.results.variables import VARIABLES

FIRST_YEAR = 2021


def table(*replicates):
    """One model and one procedure, from a list of years for each replicate: [om, mp, year, replicate]."""
    return np.array(replicates, float).T[None, None]


def scored(metrics, *, cuts=(), labels=None, sets=None, reused=None, plausibility=None, **arrays):
    """The scores of metrics, as a study writes them, on arrays over [om, the variable's axes, replicate]."""
    arrays = {name: np.ascontiguousarray(values, VARIABLES[name].dtype) for name, values in arrays.items()}
    sizes = {}
    for name, values in arrays.items():
        sizes |= dict(zip(("om", *VARIABLES[name].axes, "replicate"), values.shape, strict=True))
    axes = {
        "om": tuple(f"om{i}" for i in range(sizes["om"])),
        "mp": tuple(f"mp{i}" for i in range(sizes["mp"])),
        "year": tuple(range(FIRST_YEAR, FIRST_YEAR + sizes["year"])),
        "history_year": tuple(range(FIRST_YEAR - sizes.get("history_year", 0), FIRST_YEAR)),
        "fleet": ("fishery",),
    }
    layout = Layout(axes | (labels or {}), tuple(arrays), sets or ("reference",) * sizes["om"], {}, {"biomass": "kt"})
    layout = replace(layout, reused_rows=dict.fromkeys(axes["om"], reused) if reused else {})
    layout = replace(layout, plausibility=plausibility or {})
    parts = {label: validate(Metric, metric) for label, metric in metrics.items()}
    summaries = []
    for om in range(sizes["om"]):
        pieces = [
            summarise(
                parts, BlockArrays(layout, Block(om, a, b), {name: v[om, ..., a:b] for name, v in arrays.items()})
            )
            for a, b in itertools.pairwise([0, *cuts, sizes["replicate"]])
        ]
        summaries.append({key: np.concatenate([piece[key] for piece in pieces], axis=-1) for key in pieces[0]})
    return combine(define(parts, layout), layout, summaries)


def value(metric, **arrays):
    return scored({"m": metric}, **arrays)["value"].item()
