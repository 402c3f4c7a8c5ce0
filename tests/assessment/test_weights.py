"""The SDs and sample sizes on which `mse fit` settles, where the priors count for nothing."""

import numpy as np
import pytest
from support.simulated import STOCK, fit_files

import mse

VAGUE = {"cv": 10}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    stock = STOCK | {"history": STOCK["history"] | {"years": 20}}
    return fit_files(tmp_path_factory.mktemp("simulated"), 1, stock)[0][0]


def fitted(file, settings):
    return mse.fit(file, replicates=1, set={"peels": 0} | settings)


def test_a_sample_size_is_the_one_of_francis(file):
    """Francis (2011), method TA1.8: one over the variance of the standardised residuals of mean age."""
    fit = fitted(file, {"fleets.seine.age_samples.size": VAGUE | {"median": 100}}).sel(gear="seine")
    observed, expected, ages = fit.observed_proportion.values, fit.fitted_proportion.values, fit.age.values
    residuals = (observed - expected) @ ages / np.sqrt(expected @ ages**2 - (expected @ ages) ** 2)
    np.testing.assert_allclose(fit.sample_size, 1 / residuals.var(ddof=1), rtol=0.005)


def test_an_index_sd_allows_for_the_degree_of_freedom_that_q_takes(file):
    """A second index with a free q, beside one that is far more precise, is a sample about its own mean."""
    noise = np.random.default_rng(1).lognormal(0, 2, 5)
    rows = "".join(f"{year},{value}\n" for year, value in zip(range(2004, 2021, 4), noise, strict=True))
    file.with_name("rough.csv").write_text(f"year,value\n{rows}")
    rough = {"observed": str(file.with_name("rough.csv")), "sigma": VAGUE | {"median": 1}}
    fit = fitted(file, {"surveys.rough": rough}).sel(survey="rough")
    residuals = np.log(fit.observed_index / fit.fitted_index).dropna("year").values
    assert fit.index_sigma.mean().item() == pytest.approx(residuals.std(ddof=1), rel=0.02)
