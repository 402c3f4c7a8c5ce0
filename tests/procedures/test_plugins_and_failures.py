import textwrap
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.records import FIRST_YEAR, INDEX, advise, procedure, tacs

from mse.config import ModelInfo, check
from mse.errors import InputError
from mse.procedures.base import AdviceError
from mse.procedures.data import record_of


@pytest.fixture
def own(tmp_path):
    """Makes a plug-in of a function's body, and gives its keys."""

    def write(body, arguments="estimate, data", after=""):
        path = tmp_path / f"own{len(list(tmp_path.iterdir()))}.py"
        body = textwrap.indent(textwrap.dedent(body).strip(), "    ")
        path.write_text(f"import numpy as np\ndef mine({arguments}):\n{body}\n{after}\n")
        return {"type": f"{path}:mine"}

    return write


BAD = {
    "NaN": "return np.where(estimate == 13, np.nan, estimate)",
    "-1": "return np.where(estimate == 13, -1, estimate)",
    "inf": "return np.where(estimate == 13, np.inf, estimate)",
    "1e\\+39": "return np.where(estimate == 13, 1e39, estimate)",
    "of NaN": "return np.ma.masked_equal(estimate, 13)",
    r"ValueError at .*own0\.py:3: unlucky": "if 13 in estimate: raise ValueError('unlucky')\nreturn estimate",
    "SystemExit": "if 13 in estimate: raise SystemExit\nreturn estimate",
}
SIZES = [[1, 1, 1, 1], [5, 6, 7, 8], [9, 13, 10, 13], [2, 3, 4, 13]]


@pytest.mark.parametrize("words", BAD)
def test_bad_advice_follows_the_policy_whatever_the_limits(own, words):
    chosen = procedure(estimator=INDEX, rule=own(BAD[words]), limits={"min_tac": 1, "max_tac": 50})
    with pytest.raises(AdviceError, match=f"replicate 41, year {FIRST_YEAR + 1}: .*{words}"):
        advise(chosen, SIZES, replicates=range(40, 44))
    assert_array_equal(tacs(chosen, SIZES, policy="close"), [[5, 6, 7, 8], [9, 0, 10, 0], [2, 3, 4, 0]])
    assert_array_equal(tacs(chosen, SIZES, policy="keep"), [[5, 6, 7, 8], [9, 6, 10, 8], [2, 3, 4, 8]])
    first, second, third = advise(chosen, SIZES, policy="keep")
    assert first.failed is None
    assert_array_equal([second.failed, third.failed], [[0, 1, 0, 1], [0, 0, 0, 1]])


def test_a_missing_estimate_fails_even_under_a_rule_that_would_hide_it(own):
    estimator = own("return np.where(data.latest('spawn')[:, 0] == 13, np.nan, 1)", "data")
    chosen = procedure(estimator=estimator, rule=own("return np.where(estimate < 0, 0, 7)"))
    assert_array_equal(tacs(chosen, SIZES, policy="close")[1], [7, 0, 7, 0])
    with pytest.raises(AdviceError, match=r"replicate 1, .*the estimate is NaN"):
        advise(chosen, SIZES)


def test_negative_zero_and_a_negative_estimate_are_not_failures(own):
    chosen = procedure(estimator=INDEX, rule=own("return 0 * estimate"))
    assert advise(chosen, [1, -5])[0].failed is None


STATEFUL = """
    total = data.state.setdefault("total", np.full(len(estimate), 100.0))
    total += estimate
    data.state["calls"] = data.state.get("calls", 0) + 1
    if (estimate > 0.9).any():
        raise ValueError("too high")
    return np.where(estimate < 0.1, np.nan, total + data.state["calls"] + data.random.uniform("noise"))
"""


@pytest.mark.parametrize("policy", ["close", "keep"])
def test_no_outcome_depends_on_the_block(own, policy):
    index = np.random.default_rng(3).uniform(size=(9, 24))
    chosen = procedure(estimator={"type": "kalman", "survey": "spawn", "gain": 0.95}, rule=own(STATEFUL))
    together = advise(chosen, index, policy=policy, last_tac=3)
    assert 0 < together[0].failed.sum() < 24
    for cut in ([0], [7], range(3, 14), range(14, 24)):
        apart = advise(chosen, index[:, cut], policy=policy, last_tac=3, replicates=cut)
        for whole, part in zip(together, apart, strict=True):
            assert_array_equal(part.tac, whole.tac[cut])
            assert_array_equal(part.estimate, whole.estimate[cut])


def test_a_neighbours_exception_changes_no_bit_of_a_long_sum(own):
    index = np.random.default_rng(4).uniform(size=(60, 2))
    rule = own("assert estimate.max() < 2\nreturn data.latest('spawn', 30).sum(axis=1)")
    calm = tacs(procedure(estimator=INDEX, rule=rule), index, history=30)
    index[:, 1] = 2
    assert_array_equal(tacs(procedure(estimator=INDEX, rule=rule), index, history=30, policy="close")[:, 0], calm[:, 0])


def test_a_failed_year_leaves_the_state_as_it_was(own):
    chosen = procedure(estimator=INDEX, rule=own(STATEFUL.replace('+ data.random.uniform("noise")', "")))
    index = [[0.5, 0.5], [0.95, 0.5], [0.5, 0.05], [0.25, 0.25]]
    assert_allclose(tacs(chosen, index, policy="close"), [[0, 101.5], [101.5, 0], [102.75, 102.75]])


@pytest.mark.parametrize("policy", ["stop", "close"])
@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("estimate * 2", "Is a return missing"),
        ("return estimate.mean()", "Is axis=1 missing"),
        ("return estimate[:, None]", r"shape \(4, 1\)"),
        ("return estimate * 1j", "real numbers"),
        ("return estimate if estimate > 1 else 0", "use np.where in place of if"),
        ("data.state['seen'] = [estimate]\nreturn estimate", "a row for each replicate"),
    ],
)
def test_a_plug_in_that_breaks_its_terms_stops_under_any_policy(own, body, words, policy):
    with pytest.raises(AdviceError, match=words):
        advise(procedure(estimator=INDEX, rule=own(body)), SIZES, policy=policy)


def test_state_may_hold_a_flag(own):
    body = "tac = 2 if data.state.get('begun') else 1\ndata.state['begun'] = True\nreturn tac"
    assert_array_equal(tacs(procedure(rule=own(body)), SIZES)[:, 0], [1, 2, 2])


@pytest.mark.parametrize("body", ["return 4", "return [4] * len(estimate)", "return np.full(len(estimate), 4, 'f4')"])
def test_a_rule_may_return_plain_numbers_and_needs_no_estimator(own, body):
    assert_array_equal(tacs(procedure(rule=own(body)), SIZES), np.full((3, 4), 4.0))


@pytest.mark.parametrize(
    "target", ["estimate", "data.catch", "data.tac", "data.last_tac", "data.index['spawn']", "data.latest('spawn')"]
)
def test_a_plug_in_cannot_change_the_data(own, target):
    with pytest.raises(AdviceError, match="read-only"):
        advise(procedure(estimator=INDEX, rule=own(f"{target}[...] = 0")), SIZES, last_tac=1)


def test_standing_advice_does_not_follow_an_array_that_the_plug_in_reuses(own):
    rule = own("KEPT[:] = estimate\nreturn KEPT", after="KEPT = np.zeros(4)")
    chosen = procedure(estimator=INDEX, rule=rule, interval=2)
    first = advise(chosen, SIZES)[0]
    assert_array_equal(first.tac, SIZES[1])


def test_a_rule_after_perfect_is_not_given_the_truth(own):
    chosen = procedure(estimator={"type": "perfect"}, rule=own("SEEN.append(data)\nreturn estimate", after="SEEN = []"))
    assert_array_equal(tacs(chosen, [1, 1], truth=lambda name, year: np.array([77.0])), [[77]])
    (data,) = chosen.rule.code.function.__globals__["SEEN"]
    assert record_of(data).truth is None


def test_an_estimator_may_publish_reference_points_for_its_own_rule(own):
    body = "data.publish('peak', np.nanmax(data.index['spawn'], axis=1))\nreturn data.latest('spawn')[:, 0]"
    rule = {"type": "escapement", "cutoff": "0.5 peak", "rate": 1}
    chosen = procedure(estimator=own(body, "data", "mine.publishes = ['peak']"), rule=rule)
    assert_allclose(tacs(chosen, [100, 70, 200])[:, 0], [20, 100])
    model_info = ModelInfo(range(1), range(1, 3), surveys={"spawn": 1})
    assert not list(check(chosen, model_info))
    assert list(dict(check(procedure(estimator=INDEX, rule=rule), model_info))) == [("rule", "cutoff")]


def test_a_plug_ins_keys_are_checked(own):
    rule = own("return rate * estimate", "estimate, data, *, rate: float")
    assert_allclose(tacs(procedure(estimator=INDEX, rule=rule | {"rate": "10%"}), [1, 50]), [[5]])
    for keys, words in [({"rte": 1}, "Did you mean rate"), ({}, "needs the key rate"), ({"rate": "x"}, "a number")]:
        with pytest.raises(InputError, match=words):
            procedure(estimator=INDEX, rule=rule | keys)


def test_the_shipped_numpy_examples():
    file = Path(__file__).parents[2] / "management_procedures/plugins/numpy_rules.py"
    estimator = {"type": f"{file}:cautious", "survey": "spawn", "years": 2}
    rule = {"type": f"{file}:slow_to_reopen", "cutoff": "0.5 B0", "rate": 0.1}
    given = tacs(procedure(estimator=estimator, rule=rule), [60, 80, 40, 80, 80, 70], references={"B0": 100})
    assert_allclose(given[:, 0], [7, 0, 0, 8, 7])
    ramp = {"type": f"{file}:ramp", "lower": 200, "upper": 400, "rate": 0.2}
    assert_allclose(tacs(procedure(estimator=INDEX, rule=ramp), [0, 100, 300, 500])[:, 0], [0, 30, 100])


def test_an_installed_package_registers_its_functions_by_entry_point(tmp_path, monkeypatch):
    (tmp_path / "harvest_kit.py").write_text(
        "def twice(data, *, survey: str):\n    return 2 * data.latest(survey)[:, 0]\n"
        "def tithe(estimate, data):\n    return estimate / 10\n"
    )
    information = tmp_path / "harvest_kit-1.0.dist-info"
    information.mkdir()
    (information / "METADATA").write_text("Metadata-Version: 2.1\nName: harvest-kit\nVersion: 1.0\n")
    (information / "entry_points.txt").write_text(
        "[mse.estimator]\ntwice = harvest_kit:twice\n[mse.rule]\ntithe = harvest_kit:tithe\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    for rule in ("tithe", "harvest_kit:tithe"):
        chosen = procedure(estimator={"type": "twice", "survey": "spawn"}, rule={"type": rule})
        assert_allclose(tacs(chosen, [1, 50]), [[10]])
    with pytest.raises(InputError, match="Did you mean tithe"):
        procedure(estimator=INDEX, rule={"type": "tithes"})


@pytest.mark.parametrize("policy", ["stop", "close", "keep"])
@pytest.mark.parametrize("method", ["rules.fixed.HarvestRate.tac", "estimators.index.IndexMean.estimate"])
def test_a_bug_in_a_built_in_part_stops_the_run_under_any_policy(own, monkeypatch, method, policy):
    monkeypatch.setattr(f"mse.procedures.{method}", lambda *arguments: [][0])
    built_in = {"estimator": INDEX, "rule": {"type": "harvest_rate", "rate": 0.1}}
    plugin = {"estimator": own("return 1.0", "data")} if "rules" in method else {"rule": own("return estimate")}
    for keys in (built_in, built_in | plugin):
        with pytest.raises(AdviceError, match=r"IndexError.*a fault in mse"):
            advise(procedure(**keys), SIZES, policy=policy)
