"""The q and sigma that the engine works out for each survey."""

import numpy as np
import pytest

import mse
from mse.operating_model.surveys.estimates import estimates_of
from mse.simulation.checks.subject import Subject


def test_q_and_sigma_are_those_of_the_log_residuals(tmp_path):
    errors = np.array([0.2, -0.2, 0.1, -0.1])
    index = tmp_path / "index.csv"
    index.write_text("year,value\n" + "".join(f"{2017 + n},{5000 * np.exp(e)}\n" for n, e in enumerate(errors)))
    model = {
        "ages": {"first": 1, "last": 3},
        "natural_mortality": 0.3,
        "weight": [1, 2, 3],
        "maturity": [0, 1, 1],
        "recruitment": {"type": "beverton_holt", "b0": 1000, "steepness": 0.7},
        "fleets": {"main": {"selectivity": [0, 1, 1]}},
        "history": {"type": "unfished", "years": 4, "last_year": 2020},
        "surveys": {"real": {"observed": str(index)}, "given": {"q": 2, "sigma": 0.3, "availability": 0.5}, "bare": {}},
    }
    procedures = {"p": {"rule": {"type": "fixed_tac", "tac": 10}}}
    study = mse.load({"projection_years": 2, "operating_models": {"m": model}, "procedures": procedures})
    found = estimates_of(Subject(study).models["m"].observers)
    sigma = errors.std(ddof=1)
    assert found["real"].sigma == pytest.approx(sigma)
    assert found["real"].q == pytest.approx(5 * np.exp(sigma**2 / 2))
    assert found["real"][2:] == (True, True)
    assert (found["given"].q[0], found["given"].sigma[0], *found["given"][2:]) == (2, 0.3, False, False)
    assert (found["bare"].q[0], found["bare"].sigma[0]) == (1, 0)
