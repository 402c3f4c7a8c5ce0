import pytest
from support.scored_study import study

import mse


@pytest.fixture(scope="package")
def folder(tmp_path_factory):
    """A run of 3 models (one for robustness), 4 procedures, 5 replicates and 10 years."""
    keys = study(replicates=5)
    stock = keys["operating_models"]["stock"]
    keys["operating_models"]['=hard, "é"'] = {k: v for k, v in stock.items() if k != "grid"} | {
        "set": "robustness",
        "natural_mortality": 0.5,
        "history": stock["history"] | {"years": 2},
    }
    keys["procedures"]["rate"]["grid"] = {"value": {f"r{n}": {"rule": {"rate": n / 10}} for n in (1, 2, 4)}}
    keys["metrics"]["green"] = {"type": "kobe", "over_models": "pooled", "at_least": 0.6}
    path = tmp_path_factory.mktemp("run")
    mse.run(keys, output=path, threads=1)
    return path
