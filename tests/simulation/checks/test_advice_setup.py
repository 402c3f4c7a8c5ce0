"""Keys of a procedure that do not suit its estimator, its model or the metrics."""

import pytest
from numpy.testing import assert_array_equal
from support.models import AGES, SELECTIVITY, STOCK, run, study, table

import mse
from mse.simulation.checks.review import review
from mse.simulation.study.study import read_study

F = {"type": "fixed_f", "f": 0.2}
SEINE = {"selectivity": SELECTIVITY.tolist()}


def plan(between="tac", **estimator):
    forecast = {"intermediate_year": between} if between else {}
    return {"estimator": {"type": "perfect"} | estimator, "rule": F, "short_term_forecast": forecast}


def warnings_of(procedures, **keys):
    return " ".join(map(str, review(read_study(study(4, 2, procedures, **keys)))))


def test_a_written_intermediate_year_makes_the_lag_1():
    plans = {"default": plan({"f": 1}), "one": plan({"f": 1}, lag=1), "zero": plan({"f": 1}, lag=0)}
    loaded = read_study(study(2, 2, plans | {"none": plan("none"), "unwritten": plan(None)}))
    again = read_study(loaded.written())
    assert [each.estimator.lag for each in again.procedures.values()] == [1, 1, 0, 0, 0]
    assert again.identity == loaded.identity
    tac = run(2, 2, plans, top={"intended": ["no_effect", "idle_keys"]}).tac
    assert_array_equal(tac.sel(mp="default"), tac.sel(mp="one"))
    assert (tac.sel(mp="default") < tac.sel(mp="zero")).all()


def test_an_intermediate_year_with_no_lag_is_idle():
    assert "intermediate_year has no effect" in warnings_of({"plan": plan(lag=0)})
    assert not warnings_of({"plan": plan()})


def test_a_lag_into_repeated_numbers_draws_a_warning(tmp_path):
    history = {"type": "numbers", "numbers": table(tmp_path, "n", age=AGES, value=500), "years": 3, "last_year": 2020}
    assert "only repeats the given numbers" in warnings_of({"plan": plan()}, history=history)
    assert not warnings_of({"plan": plan("none")}, history=history)
    assert not warnings_of({"plan": plan()}, history=history, implementation={"decided_catches": [40]})


@pytest.mark.parametrize(("own_f", "warns"), [(0.1, False), (0.3, True)])
def test_other_fleets_may_use_up_the_f_of_the_rule(own_f, warns):
    model = {"fleets": {"seine": SEINE, "bait": SEINE | {"f": own_f}}}
    model["history"] = STOCK["history"] | {"mix": {"seine": 0.5, "bait": 0.5}}
    found = warnings_of({"scan": {"rule": F, "control": "f"}}, **model)
    assert ("(bait) take more than the rule's F in 100%" in found) == warns


@pytest.mark.parametrize(("control", "rule"), [("f", F), ("effort", {"type": "fixed_effort", "effort": 1})])
def test_a_metric_of_the_tac_is_refused_before_the_run(control, rule):
    def read(**keys):
        metrics = {"metrics": {"closed": {"type": "closure_frequency"} | keys}}
        procedures = {"scan": {"rule": rule, "control": control}}
        return read_study(study(4, 2, procedures, metrics, implementation={"decided_catches": [40]}))

    with pytest.raises(mse.InputError, match="measures the TAC, but the procedure scan sets"):
        read()
    read(of="catch")
    read(years=[1, 1])


def test_a_size_limit_that_changes_only_landings_has_an_effect():
    free = {"rule": {"type": "fixed_tac", "tac": 40}}
    length = {"type": "von_bertalanffy", "linf": 34, "k": 0.4, "t0": -0.5}
    assert "no effect" not in warnings_of(
        {"free": free, "limit": free | {"size_limit": {"min": 25}}}, length=length, length_cv=0.1
    )


def test_a_catch_is_not_taken_for_an_effort():
    def effort(**rule):
        return {"plan": {"estimator": {"type": "perfect"}, "rule": rule, "control": "effort"}}

    assert "times the effort of the history's last year" in warnings_of(effort(type="harvest_rate", rate=0.1))
    assert not warnings_of(effort(type="harvest_rate", rate=0.002))
    with pytest.raises(mse.InputError, match="but this procedure sets effort"):
        warnings_of(effort(type="ices", f=0.2, trigger=300))


def test_fishing_at_the_reference_is_never_overfishing():
    # This F lies halfway between two stored numbers, so the least error in solving for it decides how it is rounded.
    f = 0.25 + 2**-26
    metrics = {name: {"type": "kobe", "quadrant": name, "f_reference": f} for name in ("orange", "red")}
    model = {"areas": {"north": 0.3, "south": 0.7}, "recruitment": {"b0": 1000, "steepness": 0.7, "sigma": 0.4}}
    model["fleets"] = {"seine": SEINE | {"targeting": 1, "areas": {"north": 0.5, "south": 0.5}}}
    scan = {"scan": {"rule": F | {"f": f}, "control": "f"}}
    assert not mse.run(study(6, 20, scan, {"metrics": metrics}, **model), threads=1).metrics.value.any()
