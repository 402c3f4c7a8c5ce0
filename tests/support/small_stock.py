"""A small made-up stock, for tests of procedures and advice in the whole loop."""

STOCK = {
    "ages": {"first": 1, "last": 6},
    "natural_mortality": 0.4,
    "weight": [0.03, 0.07, 0.11, 0.14, 0.16, 0.18],
    "maturity": [0, 0.3, 0.9, 1, 1, 1],
    "recruitment": {"type": "beverton_holt", "b0": 1000, "steepness": 0.75, "sigma": 0.5},
    "fleets": {"fishery": {"selectivity": [0.1, 0.5, 1, 1, 1, 1]}},
    "history": {"type": "equilibrium", "f": 0.15, "years": 12, "last_year": 2020},
    "surveys": {"spawn": {"of": "ssb", "sigma": 0.3}},
}


def study(procedures, stock=None, **keys):
    """A study as a mapping. `stock` replaces keys of the operating model."""
    return {
        "name": "small",
        "replicates": 20,
        "projection_years": 10,
        "operating_models": {"stock": STOCK | (stock or {})},
        "procedures": procedures,
    } | keys
