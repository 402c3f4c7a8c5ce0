"""Reference points against their definitions, worked out with the twin and SciPy."""

import numpy as np
import pytest
import yaml
from scipy.optimize import brentq, minimize_scalar
from support import twin
from support.models import (
    CURVE,
    MATURITY,
    SELECTIVITY,
    WEIGHT,
    M,
    by_year_and_age,
    fixed,
    model_instance,
    refusal,
    run,
    study,
    table,
)
from support.runs import command

from mse.population.trajectory import Trajectory

SLOW = WEIGHT**2
LIFE = twin.Life(np.full(6, M), SLOW, SLOW * MATURITY, 0.5, 0.5, SELECTIVITY[None], SLOW[None])
KEYS = {"weight": SLOW.tolist(), "spawning_time": 0.5}


def spr(f):
    return LIFE.ssb(LIFE.per_recruit(np.array([f])), np.array([f]))


def ypr(f):
    return f * LIFE.catch_per_f(LIFE.per_recruit(np.array([f])), np.array([f]))[0]


def points(*arguments, **keys):
    return model_instance(*arguments, **keys).population.references


@pytest.mark.parametrize("first", [0, 2])
@pytest.mark.parametrize("timing", [0, 0.5, 1])
@pytest.mark.parametrize("extra", [{}, {"depensation": 0.05}])
@pytest.mark.parametrize("kind", twin.CURVES)
def test_fishing_at_fmsy_settles_at_bmsy_and_msy(kind, extra, timing, first):
    keys = {
        "recruitment": {"type": kind, "b0": 1000, "steepness": 0.5} | extra,
        "spawning_time": timing,
        "ages": {"first": first, "last": first + 5},
    }
    found = points(history={"type": "unfished"}, **keys)
    f = float(found["FMSY"][0])
    fleets = {"idle": {"selectivity": SELECTIVITY.tolist()}, "busy": {"selectivity": SELECTIVITY.tolist(), "f": f}}
    population = model_instance(600, 3, fleets=fleets, history={"type": "unfished"}, **keys).population
    trajectory = Trajectory(population.projections(population.inputs.future))
    targets = np.array([[0, 0, 0], [f, 0.97 * f, 1.03 * f]])  # [fleet, replicate]
    for _ in range(600):
        now = trajectory.fish(targets, np.array([True, False]))
    ssb, catch = now.total("ssb"), now.total("catch")
    np.testing.assert_allclose([ssb[0], catch[0]], [found["BMSY"][0], found["MSY"][0]], rtol=1e-6)
    assert ssb[2] < ssb[0] < ssb[1] and catch[1:].max() < found["MSY"][0]


def test_the_per_recruit_points_meet_their_definitions():
    found, r0 = points(**KEYS), 1000 / spr(0)
    expected = {
        "SPR35": brentq(lambda f: spr(f) / spr(0) - 0.35, 0, 5),
        "max": minimize_scalar(lambda f: -ypr(f), bounds=(0, 5), options={"xatol": 1e-9}).x,
        "0.1": brentq(lambda f: (ypr(f + 1e-6) - ypr(f)) / ypr(1e-6) - 0.1, 0, 5),
        "ext": brentq(lambda f: spr(f) / spr(0) - 0.3 / 2.8, 0, 5),  # (1 - h) / 4h
        "rep": 0.2,  # A stock at equilibrium replaces itself at the F that holds it there.
    }
    for name, f in expected.items():
        assert found[f"F{name}"] == pytest.approx(f, rel=2e-5), name
        ssb = max((2.8 * r0 * spr(f) - 300) / 2.5, 0)
        assert found[f"B{name}"] == pytest.approx(ssb, rel=1e-4, abs=1e-6), name


def test_each_replicate_has_the_points_of_its_own_parameters(tmp_path):
    m, h = [0.2, 0.45, 0.3], [0.9, 0.4, 0.6]
    draws = table(tmp_path, "draws", m=m, h=h)
    keys = {"natural_mortality": {"type": "draws", "table": draws, "column": "m"}, "reuse": "cycle"}
    found = points(1, 5, recruitment=CURVE | {"steepness": {"table": draws, "column": "h"}}, **keys)
    for replicate in range(5):
        alone = points(natural_mortality=m[replicate % 3], recruitment=CURVE | {"steepness": h[replicate % 3]})
        for name in ("R0", "FMSY", "BMSY", "MSY", "F0.1", "Fext", "BSPR40"):
            assert found[name][replicate] == pytest.approx(alone[name][0], rel=1e-5), name


def test_other_years_change_the_points_and_never_the_curve(tmp_path):
    weight = by_year_and_age(tmp_path, "w", range(2017, 2029), WEIGHT * np.r_[1, 1, 0.6, [0.8] * 9][:, None])
    named = {"late": {"type": "equilibrium", "point": "B0", "biology_years": [2019, 2020]}}
    usual = run(weight=weight, reference_points=named)
    other = run(weight=weight, reference_years=[2019, 2020])
    assert (usual.ssb == other.ssb).all()
    expected = (2.8 * 0.7 * 1000 - 300) / 2.5
    np.testing.assert_allclose(other.reference_point.sel(reference="B0"), expected, rtol=1e-6)
    np.testing.assert_allclose(usual.reference_point.sel(reference=["B0", "late"])[:, 0], [1000, expected], rtol=1e-6)


def test_the_points_use_the_last_years_selectivity_and_mix(tmp_path):
    young = np.array([1, 1, 0.2, 0, 0, 0])
    years = np.arange(2019, 2021)
    history = {
        "type": "reconstruction",
        "numbers": by_year_and_age(tmp_path, "n", years, 100),
        "fishing_mortality": {
            "a": table(tmp_path, "a", year=years, value=[0.5, 0.3]),
            "b": table(tmp_path, "b", year=years, value=[0, 0.1]),
        },
    }
    fleets = {"a": {"selectivity": SELECTIVITY.tolist(), "share": 1}, "b": {"selectivity": young.tolist(), "share": 0}}
    joint = 0.3 * SELECTIVITY + 0.1 * young
    alone = points(fleets={"one": {"selectivity": (joint / joint.max()).tolist()}})
    assert points(fleets=fleets, history=history)["FMSY"] == pytest.approx(alone["FMSY"][0], rel=1e-5)


def test_an_override_changes_only_its_own_point_and_history_gives_others():
    named = {
        "BMSY": "0.5 B0",
        "LRP": "0.4 BMSY",
        "FMSY": "0.5 FMSY",
        "mean": {"type": "historical_mean", "calendar_years": [-3, -1]},
        "least": {"type": "historical_minimum", "multiple": 2},
    }
    keys = {"history": {"type": "depleted", "years": 9, "depletion": 0.4}, "recruitment": CURVE | {"sigma": 0.5}}
    usual, found = run(1, 4, **keys).reference_point, run(1, 4, reference_points=named, **keys)
    own, ssb = found.reference_point, found.history_ssb
    expected = {
        "BMSY": 500,
        "LRP": 200,
        "FMSY": usual.sel(reference="FMSY") / 2,
        "MSY": usual.sel(reference="MSY"),
        "mean": ssb.sel(history_year=[-3, -2, -1]).mean("history_year"),
        "least": 2 * ssb.min("history_year"),
    }
    for name, value in expected.items():
        np.testing.assert_allclose(own.sel(reference=name), value, rtol=1e-6, err_msg=name)


def test_a_point_that_does_not_exist_is_reported_as_such(tmp_path):
    # Fish that spawn before they can be caught, and then do not grow: yield rises with F for ever.
    keys = {"weight": 1, "fleets": {"late": {"selectivity": [0, 0, 0, 0, 0, 1]}}}
    found = points(**keys)
    assert all(np.isnan(found[name]).all() for name in ("FMSY", "BMSY", "MSY", "Fmax", "Bmax", "Fext", "FSPR10"))
    assert "uses MSY, which does not exist in stock" in refusal(procedures={"p": fixed("0.5 MSY")}, **keys)
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study(**keys)))
    lines = {line.split()[0]: line for line in command("references", tmp_path / "study.yaml").out.splitlines()}
    assert "does not exist" in lines["Fmax"] and lines["B0"].split() == ["B0", "1000"]
