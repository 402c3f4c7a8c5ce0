"""`mse references --stochastic`, against theory and against EqSim's worked example."""

import csv
import json
from statistics import NormalDist

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from support import saithe, third_party
from support.runs import command

from mse.config import Threshold
from mse.simulation.execution.workers import open_workers
from mse.simulation.study.study import read_study
from mse.workflows.references import f_scan
from mse.workflows.references.f_scan import ScanSettings
from mse.workflows.references.stochastic import stochastic_references

M, WEIGHT = 0.3, np.array([0.1, 0.4, 0.8, 1.2, 1.5])
MATURITY, SELECTIVITY = np.array([0, 0.3, 1, 1, 1]), np.array([0.1, 0.5, 1, 1, 1])
A, B, FBAR = 4.0, 0.004, SELECTIVITY[1:3].mean()
STOCK = {
    "ages": {"first": 1, "last": 5},
    "fbar_ages": [2, 3],
    "natural_mortality": M,
    "weight": WEIGHT.tolist(),
    "maturity": MATURITY.tolist(),
    "recruitment": {"type": "beverton_holt", "a": A, "b": B, "sigma": 0},
    "fleets": {"trawl": {"selectivity": SELECTIVITY.tolist()}},
    "history": {"type": "equilibrium", "f": 0.2, "years": 5, "last_year": 2020},
    "reference_points": {"Blim": 300},
}


def equilibrium(fbar):
    """Return the SSB and the catch of `STOCK`."""
    f = fbar * SELECTIVITY / FBAR
    alive = np.exp(-np.r_[0, (f + M)[:-1].cumsum()])
    alive[-1] /= 1 - np.exp(-f[-1] - M)
    spawners = alive @ (WEIGHT * MATURITY)
    ssb = (A * spawners - 1) / B
    return ssb, ssb / spawners * (alive * f / (f + M) * (1 - np.exp(-f - M))) @ WEIGHT


def keys(stock, replicates=2):
    procedures = {"closed": {"rule": {"type": "fixed_tac", "tac": 0}}}
    return {
        "replicates": replicates,
        "projection_years": 3,
        "operating_models": {"cod": stock},
        "procedures": procedures,
    }


def scan(stock, replicates=2, threads=1, **settings):
    with open_workers(threads) as workers:
        [found] = stochastic_references(read_study(keys(stock, replicates)), ScanSettings(**settings), workers)
    return found


def test_without_noise_the_points_are_those_of_the_equilibrium():
    found = scan(STOCK, years=100)
    points, step = found.points, found.scan.f[1]
    top = minimize_scalar(lambda f: -equilibrium(f)[1], bounds=(0, 1))
    assert step < 0.11 * top.x and not found.warnings
    for name in ("FMSY", "FMSY_mean", "FMSY_replicates"):
        assert points[name].f == pytest.approx(top.x, abs=0.6 * step)
    assert points["FMSY"].median_catch == pytest.approx(-top.fun, rel=2e-3)
    for name, bounds in (("FMSY_lower", (0, top.x)), ("FMSY_upper", (top.x, 1))):
        edge = brentq(lambda f: equilibrium(f)[1] + 0.95 * top.fun, *bounds)
        assert points[name].f == pytest.approx(edge, abs=0.3 * step)
    at_limit = brentq(lambda f: equilibrium(f)[0] - 300, 0, 1)
    assert points["F50"].f == pytest.approx(at_limit, abs=0.5 * step)
    expected = np.array([equilibrium(f) for f in found.scan.f[:20]])
    np.testing.assert_allclose(np.c_[found.scan.ssb[1, :20], found.scan.catch[1, :20]], expected, rtol=1e-5)


def test_under_the_trigger_rule_the_stock_settles_where_the_rule_meets_the_equilibrium():
    found = scan(STOCK, years=60, grid_points=3, highest_f=0.8, trigger=Threshold(700))
    settled = brentq(lambda f: f - 0.8 * equilibrium(f)[0] / 700, 0, 0.8)
    assert settled < 0.6
    assert found.scan.ssb[1, -1] == pytest.approx(equilibrium(settled)[0], rel=1e-4)


def test_the_points_of_risk_are_those_of_a_lognormal_ssb():
    """Only age 2 spawns, and recruitment is off the slope, so log SSB is normal about log(1000) - M - F."""
    stock = STOCK | {
        "weight": 1,
        "maturity": [0, 1, 0, 0, 0],
        "fleets": {"trawl": {"selectivity": 1}},
        "recruitment": {"type": "hockey_stick", "a": 100, "b": 10, "sigma": 0.3, "bias_correction": False},
    }
    points = scan(stock, 400, years=60, pooled_years=50, highest_f=1.2, grid_points=25).points
    for name, risk in (("F05", 0.05), ("F10", 0.1), ("F50", 0.5)):
        f = np.log(1000 / 300) - M + 0.3 * NormalDist().inv_cdf(risk)
        assert points[name].f == pytest.approx(f, abs=0.015)
        assert points[name].median_ssb == pytest.approx(1000 * np.exp(-M - f), rel=0.02)


def test_neither_threads_nor_running_the_grid_in_parts_changes_a_number(monkeypatch):
    stock, settings = STOCK | {"recruitment": STOCK["recruitment"] | {"sigma": 0.5}}, {"years": 20, "grid_points": 5}
    whole = scan(stock, 300, **settings).scan
    monkeypatch.setattr(f_scan, "_USUAL_BYTES", 1)
    np.testing.assert_equal(vars(scan(stock, 300, threads=2, **settings).scan), vars(whole))


@pytest.mark.parametrize(
    ("changes", "settings", "words", "missing"),
    [
        ({}, {"highest_f": 0.1}, "at an edge of the grid", "FMSY"),
        ({}, {"lowest_f": 0.5, "highest_f": 0.7}, "at an edge of the grid", "FMSY_upper"),
        ({}, {"highest_f": 0.1}, "To find F05, F10 and F50, raise --highest-f", "F05"),
        ({}, {"limit": Threshold(2, "B0")}, "The risk is already 100.0% at F = 0", "F50"),
        ({}, {"years": 6}, "has not settled", None),
        ({"natural_mortality": {"history": M, "future": {"type": "drift", "rate": 0.005}}}, {}, "not settled", None),
        ({"implementation": {"max_f": 0.3}}, {"highest_f": 1}, "max_f held F down", None),
        ({}, {"highest_f": 2.2}, "is coarse", None),
    ],
)
def test_a_doubtful_answer_draws_a_warning(changes, settings, words, missing):
    found = scan(STOCK | changes, **{"years": 60, "grid_points": 12} | settings)
    assert words in " ".join(found.warnings)
    assert missing is None or np.isnan(found.points[missing]).all()


@pytest.fixture
def path(tmp_path):
    (tmp_path / "study.yaml").write_text(json.dumps(keys(STOCK), indent=1))
    return tmp_path / "study.yaml"


def test_the_command_prints_the_points_and_the_grid(path):
    flags = "--stochastic", "--years", 60, "--highest-f", 0.8, "--grid-points", 17, "--limit", "0.3 B0", "--show-grid"
    _, out, _ = command("references", path, *flags)
    rows = {line.split()[0]: line.split()[1:] for line in out.splitlines() if line}
    at_limit = brentq(lambda f: equilibrium(f)[0] - 0.3 * equilibrium(0)[0], 0, 1)
    assert float(rows["F50"][0]) == pytest.approx(at_limit, abs=0.025)
    assert float(rows["0.2"][0]) == pytest.approx(equilibrium(0.2)[1], rel=1e-3)
    assert "ages 2 to 3" in out and "the last 15 of 60 years" in out and "Advice error: none" in out
    assert (
        "Advice error"
        not in command("references", path, *flags, "--set=operating_models.cod.implementation.sigma=0.2")[1]
    )


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--years 50", "--years applies only with --stochastic"),
        ("--stochastic --years 20 --pooled-years 30", "--pooled-years must be from 1 to the 20"),
        ("--stochastic --limit Bpa", "--limit names the reference point Bpa"),
        ("--stochastic --trigger 20%", "--trigger must say what it is a percentage of"),
        ("--stochastic --highest-f nan", "--lowest-f must be below --highest-f"),
        ("--stochastic --set operating_models.cod.fleets.trawl.max_harvest_rate=0.2", "can limit only a catch"),
        ("--stochastic --om hake", "--om names the model hake"),
        ("--stochastic --replicates 1000000", "Give fewer"),
    ],
)
def test_a_bad_option_is_explained(path, flags, words):
    status, _, err = command("references", path, *flags.split(), status=None)
    assert status and words in err


def test_a_table_that_ends_too_soon_is_refused_unless_it_is_a_surveys(path):
    (path.parent / "short.csv").write_text("year,value\n" + "".join(f"{year},0\n" for year in range(2016, 2024)))
    flags = "references", path, "--stochastic", "--years", 30, "--grid-points", 3
    command(*flags, "--set", f"operating_models.cod.surveys.cpue.errors={path.parent / 'short.csv'}")
    setting = f"operating_models.cod.implementation.errors={path.parent / 'short.csv'}"
    status, out, err = command(*flags, "--set", setting, status=None)
    assert status and not out and "cod cannot be projected for 30 years" in err and "short.csv" in err


def test_the_saithe_has_eqsims_published_points(tmp_path):
    found = scan(saithe.operating_model(tmp_path), 1000, highest_f=1.2, grid_points=40)
    points, grid = found.points, found.scan
    ours = {
        "F_highest_median_catch": points["FMSY"].f,
        "F_lower": points["FMSY_lower"].f,
        "F_upper": points["FMSY_upper"].f,
        "F_highest_mean_catch": points["FMSY_mean"].f,
        "F_median_of_replicate_best": points["FMSY_replicates"].f,
        "median_catch_at_F_0.3077": grid.catch[1, 10],
        "median_ssb_at_F_0.3077": grid.ssb[1, 10],
    }
    ours |= {f"recruits_p{p}_at_F_0.1231": grid.recruits[row, 4] for row, p in enumerate(("05", "50", "95"))}
    for name in ("F05", "F10", "F50"):
        ours |= dict(zip((name, f"median_catch_at_{name}", f"median_ssb_at_{name}"), points[name], strict=False))
    with (third_party.for_test(saithe.CASE) / "expected.csv").open() as file:
        rows = csv.DictReader(file)
        expected = {row["quantity"]: pytest.approx(float(row["value"]), abs=float(row["tolerance"])) for row in rows}
    assert ours == expected
