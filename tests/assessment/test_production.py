"""The estimator `surplus_production`: on made-up and published data, against SciPy, and inside the loop."""

import csv
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import production, simulated, third_party

import mse
from mse.assessment.production.fit import fit
from mse.cli import main
from mse.io.tables.csv_files import write_csv
from mse.io.yaml.files import dump_yaml

AT_FMSY = {"type": "harvest_rate", "f": "estimated_FMSY"}
RATES = 0.3 * np.sin(np.linspace(0.2, 3, 30)) ** 2
CATCH, BIOMASS = production.history(RATES, 0.4, 1000)
STOCK = simulated.STOCK | {"history": {"type": "depleted", "years": 25, "last_year": 2020, "depletion": 0.3}}
ESTIMATOR = {"type": "surplus_production", "surveys": ["acoustic"]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(catch=CATCH, **indices):
    rows = zip(range(1990, 1990 + len(catch)), catch, *indices.values(), strict=False)
    write_csv(Path("data.csv"), ["year", "catch", *indices], rows)


def advise(data="data.csv", rule=AT_FMSY, **keys):
    estimator = {"type": "surplus_production", "surveys": ["index"], **keys}
    Path("procedure.yaml").write_text(dump_yaml({"estimator": estimator, "rule": rule}), encoding="utf-8")
    given = mse.advise("procedure.yaml", data)
    return given, {step.name: step.value for step in given.steps}


def test_the_published_fits_to_albacore():
    home = third_party.for_test("management/surplus_production")
    (given,), expected, data = (
        list(csv.DictReader((home / f"{name}.csv").read_text().splitlines())) for name in ("given", "expected", "data")
    )
    cases = {"given": {"r": float(given["r"]), "k": float(given["K"])}, "fit": {}}
    ours = {}
    for case, keys in (cases | {"free": {"initial_depletion": "estimated"}}).items():
        found = advise(home / "data.csv", **keys)[1]
        found |= {"msy": found["MSY"], "rss": len(data) * found["sigma"] ** 2, "biomass_last": found["last_biomass"]}
        found["biomass_first"] = found["initial_depletion"] * found["K"]
        ours |= {f"{case}_{name}": value for name, value in found.items()}
    assert expected
    for row in expected:
        assert ours[row["quantity"]] == pytest.approx(float(row["value"]), abs=float(row["tolerance"])), row


@pytest.mark.parametrize(
    ("p", "depletion", "keys"),
    [
        (1, 1, {}),
        (0, 1, {"shape": "fox"}),
        (-0.3, 0.6, {"shape": -0.3, "initial_depletion": 0.6}),
        (2, 1, {"shape": "estimated"}),
        (0, 0.7, {"shape": "estimated", "initial_depletion": "estimated"}),
        (1, 1, {"r": 0.4}),
        (1, 0.5, {"k": 1000, "initial_depletion": "estimated"}),
        (1, 1, {"timing": 0.5}),
    ],
)
def test_exact_data_give_the_true_stock_and_reference_points(p, depletion, keys):
    catch, biomass = production.history(RATES, 0.4, 1000, p, depletion)
    seen = biomass[:-1] + keys.get("timing", 0) * np.diff(biomass)
    table(catch, other=np.where(np.arange(30) % 3 < 2, np.nan, 5 * seen), index=np.r_[np.nan, 0.01 * seen[1:]])
    given, found = advise(surveys=["other", "index"], **keys)
    grid = np.linspace(1, 1000, 200_000)
    curve = production.production(grid, 0.4, 1000, p)
    msy, bmsy = curve.max(), grid[curve.argmax()]
    truth = {"r": 0.4, "K": 1000, "MSY": msy, "BMSY": bmsy, "F": -np.log(1 - RATES[-1]), "estimator": biomass[-1]}
    assert {name: found[name] for name in truth} == pytest.approx(truth, rel=1e-4)
    assert [step.value for step in given.steps if step.name == "q"] == pytest.approx([5, 0.01], rel=1e-4)
    assert given.tac == {2020: pytest.approx(msy / bmsy * biomass[-1], rel=1e-4)}
    assert given.warnings == []


def test_a_rule_can_use_every_published_point():
    table(index=BIOMASS)
    for name, value in {"B0": 1000, "BMSY": 500, "MSY": 100}.items():
        given, _ = advise(rule={"type": "escapement", "cutoff": f"0.1 estimated_{name}", "rate": 1})
        assert given.tac[2020] == pytest.approx(BIOMASS[-1] - 0.1 * value)
    given, _ = advise(rule={"type": "harvest_rate", "f": "estimated_F"})
    assert given.tac[2020] == pytest.approx(RATES[-1] * BIOMASS[-1])


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 7, 10, 12, 18, 24])
def test_scipy_finds_no_better_fit(seed):
    _, catch, index, priors = production.case(seed)
    best = production.best_by_scipy(catch, index, priors, np.random.default_rng(0), draws=100, starts=2)
    ours = fit(catch[None], index[None], priors)
    assert ours.objective[0] <= best + 1e-4
    theta = np.log([ours.r[0], ours.k[0], ours.initial_depletion[0], 1 + ours.shape[0]])
    plain = production.objective(theta, np.arange(4), *production.normal(priors), catch, index)
    assert ours.objective[0] == pytest.approx(plain, abs=1e-4)


def test_a_fit_on_a_bound_fails_or_warns():
    # A stock that only loses its catch has no production, so r goes to its lower bound.
    table(np.full(20, 30.0), index=1000 - 30 * np.arange(20))
    with pytest.raises(mse.RunError, match=r"ends on a bound \(r = 0.005\).*on_bound: use"):
        advise()
    given, found = advise(on_bound="use")
    assert found["K"] == pytest.approx(1000, rel=0.05)
    assert "ends on a bound (r = 0.005)" in given.warnings[0]


@pytest.mark.parametrize(
    ("catch", "index", "keys", "words"),
    [
        (CATCH, BIOMASS, {"r": 0.1, "k": 300}, "cannot supply the catches"),
        (np.r_[np.zeros(29), 5], BIOMASS, {"on_bound": "use"}, "fit the data equally well"),
        (0 * CATCH, BIOMASS, {}, "every catch is 0"),
        (np.r_[np.nan, CATCH[1:]], BIOMASS, {}, "1990 has none"),
        (CATCH, np.r_[1, 0, BIOMASS[2:]], {}, "index is 0 in 1991"),
        (CATCH[:3], BIOMASS, {}, "needs 4 values"),
        (CATCH, BIOMASS, {"first_year": 1980}, "must be from 1990 to 2019"),
        (CATCH, BIOMASS, {"surveys": ["index", "index"]}, "twice"),
        (CATCH, BIOMASS, {"r": {"median": 3, "cv": 1}}, "between 0.005 and 1.5"),
        (CATCH, BIOMASS, {"shape": "shaefer"}, "schaefer"),
    ],
)
def test_what_cannot_be_fitted_is_named(catch, index, keys, words):
    table(catch, index=index)
    with pytest.raises((mse.InputError, mse.RunError), match=words):
        advise(**keys)


def test_the_model_may_start_in_a_later_year():
    table(np.r_[np.nan, CATCH[1:]], index=BIOMASS)
    found = advise(first_year=2000, initial_depletion="estimated")[1]
    assert found["initial_depletion"] == pytest.approx(BIOMASS[10] / 1000)


def test_a_replicate_does_not_depend_on_the_others_and_its_data_give_its_advice(tmp_path):
    (path := tmp_path / "study.yaml").write_text(dump_yaml(simulated.study(40, 4, STOCK, ESTIMATOR, AT_FMSY)))
    many = mse.run(path, threads=2).trajectories.isel(om=0, mp=0, survey=0)
    assert 0 < many.estimate.isnull().mean() < 0.7
    for count in (1, 3):
        few = mse.run(simulated.study(count, 4, STOCK, ESTIMATOR, AT_FMSY), threads=1).trajectories.isel(om=0, mp=0)
        assert_array_equal(few.estimate, many.estimate.isel(replicate=slice(count)))
    one = many.isel(replicate=int(np.flatnonzero(many.estimate.notnull().all("year"))[-1]))
    series = [np.r_[one[f"history_{name}"], one[name]] for name in ("year", "index", "catch")]
    write_csv(Path("data.csv"), ["year", "acoustic", "catch"], zip(*series, strict=True))
    assert_allclose(list(mse.advise(path, "data.csv", years=(2021, 2024)).tac.values()), one.tac, rtol=1e-3)


def test_a_failed_fit_stops_the_run_with_its_cause_and_is_replayed(tmp_path, capsys):
    (tmp_path / "study.yaml").write_text(dump_yaml(simulated.study(40, 4, STOCK, ESTIMATOR, on_failure="stop")))
    assert main(["run", "study.yaml", "-o", "out"]) == 1
    message = capsys.readouterr().err
    (cause,) = set(re.findall(r"ends on a bound \(.*?\)", message))
    (command,) = [line for line in message.splitlines() if line.strip().startswith("mse replay")]
    assert main(shlex.split(command)[1:]) == 1
    assert cause in "".join(capsys.readouterr())


def test_the_manuals_example_prints_the_fit(tmp_path, capsys, pytestconfig):
    page = (pytestconfig.rootpath / "docs" / "assessment.md").read_text(encoding="utf-8")
    (tmp_path / "schaefer.yaml").write_text(re.findall(r"# schaefer.yaml\n(.*?)```", page, re.DOTALL)[0])
    table(cpue=0.01 * BIOMASS)
    assert main(["advise", "schaefer.yaml", "data.csv"]) == 0
    printed = capsys.readouterr().out
    for name, value in {"r": 0.4, "K": 1000, "q": 0.01, "MSY": 100, "depletion": BIOMASS[-1] / 1000}.items():
        assert float(re.findall(rf"^{name} +(\S+)", printed, re.MULTILINE)[0]) == pytest.approx(value, rel=1e-4)
