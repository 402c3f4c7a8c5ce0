"""A small stock as a mapping, and ways to vary it and to run it."""

import numpy as np
import pytest

import mse
from mse.numerics.streams import Streams
from mse.simulation.loop.model_instance import ModelInstance
from mse.simulation.study.study import read_study

AGES = np.arange(1, 7)
M = 0.3
WEIGHT = np.array([0.05, 0.12, 0.2, 0.26, 0.3, 0.33])
MATURITY = np.array([0, 0.3, 0.8, 1, 1, 1])
SELECTIVITY = np.array([0.1, 0.4, 0.9, 1, 1, 1])
CURVE = {"type": "beverton_holt", "b0": 1000, "steepness": 0.7}
STOCK = {
    "ages": {"first": 1, "last": 6},
    "natural_mortality": M,
    "weight": WEIGHT.tolist(),
    "maturity": MATURITY.tolist(),
    "recruitment": CURVE,
    "fleets": {"seine": {"selectivity": SELECTIVITY.tolist()}},
    "history": {"type": "equilibrium", "f": 0.2, "years": 4, "last_year": 2020},
    "surveys": {"acoustic": {"of": "ssb"}},
}


def fixed(tac):
    return {"rule": {"type": "fixed_tac", "tac": tac}}


def share(rate, survey="acoustic"):
    return {"estimator": {"type": "index", "survey": survey}, "rule": {"type": "harvest_rate", "rate": rate}}


def study(years=8, replicates=2, procedures=None, top=None, **keys):
    """A study of one model, `STOCK` with other `keys`."""
    return {
        "seed": 11,
        "replicates": replicates,
        "projection_years": years,
        "operating_models": {"stock": {key: value for key, value in (STOCK | keys).items() if value is not None}},
        "procedures": procedures or {"fixed": fixed(60)},
    } | (top or {})


def run(*arguments, **keys):
    """Its trajectories, without the axis of the model, or that of a lone procedure."""
    trajectories = mse.run(study(*arguments, **keys), threads=1).trajectories.isel(om=0)
    return trajectories.isel(mp=0) if trajectories.sizes["mp"] == 1 else trajectories


def model_instance(*arguments, **keys):
    """Its inputs and its history, in double precision."""
    loaded = read_study(study(*arguments, **keys))
    return ModelInstance(loaded, 0, Streams(loaded.seed, np.arange(loaded.replicates)))


def refusal(*arguments, **keys):
    with pytest.raises(mse.InputError) as caught:
        run(*arguments, **keys)
    return str(caught.value)


def table(folder, name, **columns):
    """Write columns as a CSV file, and return its path."""
    rows = zip(*(np.ravel(values).tolist() for values in np.broadcast_arrays(*columns.values())), strict=True)
    path = folder / f"{name}.csv"
    path.write_text("\n".join(",".join(map(str, row)) for row in [columns, *rows]) + "\n")
    return str(path)


def by_year_and_age(folder, name, years, values, ages=AGES):
    return table(folder, name, year=np.array(years)[:, None], age=ages, value=values)


def assert_moments(multipliers, sigma, rho):
    """Of [year, replicate]: mean 1, the SD of the logarithm, and its correlation, in every year, to 4.5 errors."""
    values = np.asarray(multipliers, dtype=float)
    logs, root_n = np.log(values), np.sqrt(values.shape[1])
    np.testing.assert_allclose(values.mean(axis=1), 1, atol=4.5 * np.sqrt(np.expm1(sigma**2)) / root_n)
    np.testing.assert_allclose(logs.std(axis=1), sigma, atol=4.5 * sigma / np.sqrt(2) / root_n)
    np.testing.assert_allclose(np.diag(np.corrcoef(logs), 1), rho, atol=4.5 * (1 - rho**2) / root_n)
