"""A small study that draws no warning, for tests that then put a slip into it."""

STOCK = {
    "ages": {"first": 1, "last": 6},
    "natural_mortality": 0.3,
    "weight": [0.05, 0.12, 0.2, 0.27, 0.32, 0.35],
    "maturity": [0, 0.3, 0.8, 1, 1, 1],
    "recruitment": {"type": "beverton_holt", "b0": 1000, "steepness": 0.7, "sigma": 0.4},
    "fleets": {"main": {"selectivity": [0.05, 0.3, 0.8, 1, 1, 1]}},
    "history": {"type": "equilibrium", "f": 0.2, "years": 10, "last_year": 2020},
    "surveys": {"acoustic": {"q": 1, "sigma": 0.2}, "trawl": {"q": 0.001, "sigma": 0.3}},
}


def merged(base, changes):
    """Lay `changes` over `base`, mapping by mapping. A new `type` replaces its mapping."""
    if not (isinstance(base, dict) and isinstance(changes, dict)) or "type" in changes:
        return changes
    return base | {key: merged(base.get(key), value) for key, value in changes.items()}


def small_study(models=({},), procedures=None, metrics=(), **keys):
    """Each of `models` holds changes to the stock. The entries are named m0, m1, p0, p1, k0 and so on."""
    procedures = procedures or [{"estimator": {"type": "index", "survey": "acoustic"}, "rule": rate(0.1)}]
    return {
        "replicates": 20,
        "projection_years": 8,
        "operating_models": {f"m{i}": merged(STOCK, changes) for i, changes in enumerate(models)},
        "procedures": {f"p{i}": procedure for i, procedure in enumerate(procedures)},
        "metrics": {f"k{i}": metric for i, metric in enumerate(metrics)},
    } | keys


def rate(value):
    return {"type": "harvest_rate", "rate": value}
