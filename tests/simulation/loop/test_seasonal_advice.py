"""Quotas by season and by group of fleets, and advice within the year."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.models import SELECTIVITY, fixed, refusal, run, share, study, table

import mse
from mse.cli import main
from mse.io.yaml.files import dump_yaml

SEASONS = {"seasons": {"winter": 0.2, "spring": 0.3, "summer": 0.5}}
RANDOM = {"recruitment": {"b0": 1000, "steepness": 0.7, "sigma": 0.5}}
SPAWN = SEASONS | RANDOM | {"spawning_time": 0.35, "surveys": {"acoustic": {"of": "ssb", "lag": 0}}}
SUMMER = {"advice_season": "summer"}
SEINE = {"selectivity": SELECTIVITY.tolist()}
GROUPS = {
    "areas": {"north": 1, "south": 3},
    "fleets": {
        "seine": SEINE | {"share": 0.3, "areas": "north"},
        "weir": SEINE | {"share": 0.1, "areas": "north"},
        "trawl": SEINE | {"share": 0.6, "areas": "south"},
    },
    "surveys": {area: {"of": "ssb", "areas": [area]} for area in ("north", "south")},
}


def effort(multiple, **keys):
    return {"rule": {"type": "fixed_effort", "effort": multiple}, "control": "effort"} | keys


def by_year(values):
    return values.transpose("year", ...).values


def test_the_procedure_splits_its_quota_among_the_seasons():
    fleets = {"seine": SEINE | {"seasons": "spring"}}
    found = run(
        2, 2, {"split": fixed(40) | {"season_shares": {"winter": 0.25, "summer": 0.75}}}, fleets=fleets, **SEASONS
    )
    assert_allclose(found.catch_by_season.isel(year=1, replicate=0), [10, 0, 30], rtol=1e-6)


@pytest.mark.parametrize(("shares", "to_seine"), [(None, 0.75), ({"seine": 0.2, "weir": 0.8}, 0.2)])
def test_each_area_has_a_tac_from_its_own_survey(shares, to_seine):
    north = share(0.1, "north") | {"serves": ["seine", "weir"], "shares": shares}
    found = run(4, 3, {"areas": {"fleets": {"north": north, "trawl": share(0.2, "south")}}}, **GROUPS, **RANDOM)
    ssb = {area: by_year(found.ssb_by_area.sel(area=area))[:-1] for area in ("north", "south")}
    quotas = {"seine": to_seine * 0.1 * ssb["north"], "weir": (1 - to_seine) * 0.1 * ssb["north"]}
    for fleet, quota in (quotas | {"trawl": 0.2 * ssb["south"]}).items():
        assert_allclose(by_year(found.catch_by_fleet.sel(fleet=fleet))[1:], quota, rtol=1e-5)
    assert_allclose(found.tac, found.catch, rtol=1e-6)


def test_the_limits_of_a_group_start_from_its_own_catch():
    north = fixed(0) | {"serves": ["seine", "weir"], "limits": {"max_decrease": 0.5}}
    found = run(2, 2, {"areas": {"fleets": {"north": north, "trawl": fixed(0)}}}, **GROUPS).isel(replicate=0)
    last = float(found.history_catch_by_fleet.sel(fleet=["seine", "weir"], history_year=2020).sum())
    assert_allclose(found.tac, [last / 2, last / 4], rtol=1e-6)


def test_a_survey_is_used_in_its_own_year_only_by_advice_that_follows_it():
    procedures = {
        "summer": share(0.2) | SUMMER,
        "spring": share(0.2) | {"advice_season": "spring"},
        "start": share(0.2),
    }
    found = run(5, 3, procedures, **SPAWN)
    summer = found.sel(mp="summer")
    assert_allclose(summer.tac, 0.2 * summer.ssb, rtol=1e-6)
    for name in ("spring", "start"):
        early = found.sel(mp=name)
        assert_allclose(by_year(early.tac)[1:], 0.2 * by_year(early.ssb)[:-1], rtol=1e-6)
        assert_allclose(by_year(early.tac)[0], 0.2 * found.history_ssb.sel(history_year=2020), rtol=1e-6)


def test_a_late_survey_equals_one_with_a_lag_of_1():
    procedure = share(0.2) | {"estimator": {"type": "kalman", "survey": "acoustic"}}
    late, lagged = (
        run(5, 3, {"start": procedure}, **SPAWN | {"surveys": {"acoustic": {"sigma": 0.3, "lag": lag}}})
        for lag in (0, 1)
    )
    assert_array_equal(late.tac, lagged.tac)


@pytest.mark.parametrize("implementation", [{}, {"last_tac": 17}, {"decided_catches": [23]}])
def test_the_seasons_before_the_advice_use_the_last_advice(implementation):
    found = run(5, 3, {"summer": share(0.2) | SUMMER}, implementation=implementation, **SPAWN)
    tac, catch = by_year(found.tac), found.catch_by_season.transpose("season", "year", "replicate").values
    first = np.zeros(3) + found.history_catch.sel(history_year=2020).values
    if implementation:
        first[:] = 17 if "last_tac" in implementation else 23
    before = np.vstack([first, tac[:-1]])
    assert_allclose(catch, [0.2 * before, 0.3 * before, 0.5 * tac], rtol=1e-5)


def test_the_last_effort_goes_on_until_the_first_advice():
    found = run(2, 2, {"summer": effort(3) | SUMMER}, **SEASONS)
    assert_allclose(found.f.isel(replicate=0), [0.2 * (0.5 + 0.5 * 3), 0.6], rtol=1e-6)


def test_a_fleet_with_its_own_f_keeps_it_across_the_advice():
    fleets = {"seine": SEINE, "bycatch": SEINE | {"f": 0.05}}
    history = {"type": "equilibrium", "f": 0.2, "years": 4, "last_year": 2020, "mix": {"seine": 1}}
    found = run(2, 2, {"summer": effort(0) | SUMMER}, fleets=fleets, history=history, **SEASONS)
    assert_allclose(found.f.isel(replicate=0), [0.05 + 0.1, 0.05], rtol=1e-6)


def test_the_truth_is_read_with_the_fishing_so_far_and_none_after():
    procedure = {"estimator": {"type": "perfect"}, "rule": {"type": "harvest_rate", "rate": 0.3}} | SUMMER
    before = run(4, 3, {"summer": procedure}, **SPAWN)
    assert_allclose(before.estimate, before.ssb, rtol=1e-6)
    # Spawning follows the advice, so the estimate is the SSB that a closure from then on would leave.
    late = SEASONS | RANDOM | {"spawning_time": 0.8}
    first = run(2, 3, {"summer": procedure, "closed": fixed(0) | SUMMER}, **late).isel(year=0)
    assert_allclose(first.estimate.sel(mp="summer"), first.ssb.sel(mp="closed"), rtol=1e-6)
    assert (first.ssb.sel(mp="summer") < 0.99 * first.ssb.sel(mp="closed")).all()


def test_failed_advice_keeps_the_last_effort(tmp_path):
    (tmp_path / "own.py").write_text(
        "def rule(estimate, data):\n    return data.last_tac * (float('nan') if data.year == 2022 else 0.5)\n"
    )
    procedure = {"rule": {"type": f"{tmp_path / 'own.py'}:rule"}, "control": "effort"}
    found = run(3, 2, {"own": procedure}, {"on_failure": "keep"}).isel(replicate=0)
    assert_allclose(found.f, [0.1, 0.1, 0.05], rtol=1e-6)
    assert (found.status > 0).values.tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("procedure", "keys", "words"),
    [
        (fixed(9) | {"advice_season": "sumer"}, SEASONS, "Did you mean summer"),
        (fixed(9) | SUMMER, {}, "declares no `seasons`"),
        (fixed(9) | {"season_shares": {"winter": 0.5}}, SEASONS, "must add up to 1"),
        (fixed(9) | {"season_shares": {"autumn": 1}}, SEASONS, "names the season autumn"),
        ({"fleets": {"seine": fixed(9) | SUMMER}}, SEASONS, "Put it beside `fleets`"),
        (fixed(9) | {"serves": ["seine"]}, {}, "applies only to a procedure under `fleets`"),
        ({"fleets": {"all": fixed(9) | {"serves": ["seine", "weir"]}}}, GROUPS, "has no procedure for trawl"),
        ({"fleets": {"all": fixed(9) | {"serves": ["seine"]}, "seine": fixed(9)}}, {}, "which all manages already"),
        (
            {"fleets": {"small": fixed(9) | {"serves": ["weir", "trawl"]}, "seine": fixed(9)}},
            {"fleets": {name: SEINE | {"share": int(name == "seine")} for name in GROUPS["fleets"]}},
            "needs `shares` of its own",
        ),
        (share(0.1), SPAWN | {"spawning_time": 0.6}, "over by the start of the last season"),
        (
            share(0.1),
            SPAWN | {"spawning_time": {"type": "uniform", "min": 0.1, "max": 0.3}},
            "differs among replicates",
        ),
        (share(0.1), SPAWN | {"surveys": {"acoustic": {"lag": 0, "first_year": 2021}}}, "has 0 values"),
        (
            share(0.1) | {"advice_season": "spring"},
            SEASONS | {"surveys": {"acoustic": {"of": "biomass", "timing": 0.21, "lag": 0, "first_year": 2021}}},
            "has 0 values",
        ),
    ],
)
def test_what_has_no_meaning_is_refused(procedure, keys, words):
    assert words in refusal(2, 2, {"bad": procedure}, **keys)


@pytest.fixture
def study_file(tmp_path):
    procedures = {"summer": share(0.2) | SUMMER, "start": share(0.2), "effort": effort(0.7) | SUMMER}
    procedures["group"] = {"fleets": {"all": fixed(9) | {"serves": ["seine"]}}}
    (tmp_path / "study.yaml").write_text(dump_yaml(study(3, 2, procedures, **SPAWN)))
    return tmp_path / "study.yaml"


def test_replay_gives_the_advice_of_the_run(study_file, capsys):
    call = ["replay", str(study_file), "--om=stock", "--replicate=1", "--year=2022"]
    assert main([*call, "--mp=effort"]) == 0
    assert "The effort is 0.7 times" in (printed := capsys.readouterr().out) and "TAC" not in printed
    assert main([*call, "--mp=summer"]) == 0
    tac = mse.run(study_file, threads=1).trajectories.tac.sel(mp="summer", year=2022, replicate=1).item()
    assert float(capsys.readouterr().out.split()[-1].rstrip(".")) == pytest.approx(tac, rel=1e-3)


def test_advice_on_real_data_sees_what_the_run_would(study_file, tmp_path):
    data = table(tmp_path, "data", year=[2020, 2021], acoustic=[100, 200])
    for name, tac in (("summer", 40), ("start", 20)):
        assert mse.advise(study_file, data, mp=name, years=2021).tac == {2021: pytest.approx(tac)}
    for name, words in (("effort", "sets effort"), ("group", "groups of fleets")):
        with pytest.raises(mse.InputError, match=words):
            mse.advise(study_file, data, mp=name, years=2021)


def test_effort_can_be_tuned():
    metrics = {"f": {"type": "mean", "of": "f", "at_most": 0.21}, "yield": {"type": "mean", "of": "catch"}}
    plan = {"procedures": {"cut": {"rule.effort": {"lowest": 0.5, "highest": 3, "step": 0.5}}}, "maximise": "yield"}
    procedure = effort(1, time_area_closures=[{"seasons": ["summer"], "reallocate": 0}])
    answer = mse.tune(study(3, 4, {"cut": procedure}, {"metrics": metrics, "tuning": plan}, **SEASONS))["cut"]
    assert answer.settings == {"rule.effort": 2}
