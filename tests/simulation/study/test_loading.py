"""Study files as people write them, and get them wrong."""

import pickle
import shlex

import numpy as np
import pytest
import yaml
from support.documents import ROOT, fenced
from support.models import CURVE, STOCK, fixed, share, study
from support.runs import command

import mse


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "stock.yaml").write_text(yaml.safe_dump(STOCK))
    return tmp_path


def test_the_documented_study_and_its_commands_run(here):
    command("init", "project")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir("project")
        (here / "project/configs/example.yaml").write_text(fenced("docs/studies.md", "yaml")[0])
        for line in fenced("docs/studies.md", "sh")[0].splitlines():
            command(*shlex.split(line)[1:])
        found = mse.open_results("runs/example").trajectories
    assert "cutoff_20%" in found.mp.values
    assert found.om.values.tolist() == ["base", "stress_1_rising", "stress_1.2_steady", "stress_1.2_rising"]
    assert found["mortality"].values.tolist() == ["", "rising", "steady", "rising"]
    assert found["set"].values.tolist() == ["reference"] + ["robustness"] * 3
    np.testing.assert_allclose(
        (found.catch / found.tac).median(["mp", "year", "replicate"]), [1, 1, 1.2, 1.2], rtol=1e-6
    )


def test_all_faults_come_together_each_with_its_line_and_a_cure(here):
    (here / "weight.csv").write_text("age,value\n1,0.1\n2,n/a\n3,0.2\n4,0.2\n5,0.3\n6,0.3\n")
    (here / "study.yaml").write_text("""projection_years: 10
replicats: 5
operating_models:
  a: {extends: stock.yaml, recruitment: {steepnes: 0.5}}
  b: {extends: stock.yaml, weight: weight.csv}
  c: stok.yaml
procedures:
  p: {rule: {type: fixed_tak, tac: 1}}
  q:
    estimator: {type: index, survey: acustic}
    rule: {type: escapement, cutoff: 0.3 BO, rate: 0.2}
metrics:
  m: {type: mean, of: catch, years: [1, 11]}
""")
    lines = command("run", "study.yaml", status=2).err.splitlines()
    expected = [
        ("study.yaml:2:", "Did you mean replicates?"),
        ("study.yaml:4:", "recruitment.steepnes is not a key here. Did you mean steepness?"),
        ("weight.csv:3:", "age 2"),
        ("study.yaml:6:", "stok.yaml"),
        ("study.yaml:8:", "Did you mean fixed_tac?"),
        ("study.yaml:10:", "Did you mean acoustic?"),
        ("study.yaml:11:", "B0"),
        ("study.yaml:13:", "years"),
    ]
    for place, words in expected:
        assert sum(line.startswith(place) and words in line for line in lines) == 1, (place, lines)
    assert len(lines) == len(expected) and not (here / "runs").exists()


def test_extends_merges_deeply_and_another_type_replaces(here):
    models = {
        "merged": {"extends": "stock.yaml", "recruitment": {"sigma": 0.3, "b0": None, "r0": 5}},
        "replaced": {"extends": "stock.yaml", "history": {"type": "unfished", "last_year": 2020}},
        "future": {"extends": "stock.yaml", "natural_mortality": {"future": 0.5}},
    }
    found = mse.load(study() | {"operating_models": models}).written()["operating_models"]
    assert found["merged"]["recruitment"].items() >= {"steepness": 0.7, "sigma": 0.3, "r0": 5}.items()
    assert found["replaced"]["history"] == {"type": "unfished", "years": 1, "last_year": 2020}
    assert found["future"]["natural_mortality"]["history"] == 0.3


def test_a_path_may_hold_a_factor(here):
    for h in (0.5, 0.9):
        (here / f"fit_{h}.yaml").write_text(yaml.safe_dump(STOCK | {"recruitment": CURVE | {"steepness": h}}))
    loaded = mse.load(study() | {"operating_models": {"m": {"extends": "fit_{h}.yaml", "grid": {"h": [0.5, 0.9]}}}})
    assert {name: model.recruitment.steepness for name, model in loaded.operating_models.items()} == {
        "m_0.5": 0.5,
        "m_0.9": 0.9,
    }


def test_set_reaches_into_files_and_dotted_names(here):
    keys = study(procedures={"P3.5": share(0.035)}) | {"operating_models": {"a": "stock.yaml", "b": "stock.yaml"}}
    loaded = mse.load(keys, set={"procedures.P3.5.rule.rate": "4%", "operating_models.*.recruitment.sigma": 0.2})
    assert loaded.procedures["P3.5"].rule.rate == 0.04
    assert [model.recruitment.sigma for model in loaded.operating_models.values()] == [0.2, 0.2]
    with pytest.raises(mse.InputError, match=r"--set: .*Did you mean steepness"):
        mse.load(keys, set={"operating_models.a.recruitment.stepness": 0.5})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"procedures": {}}, "procedures must hold entries"),
        ({"operating_models": [STOCK]}, "operating_models must hold entries"),
        ({"procedures": {"a_1": fixed(1), "a": fixed(1) | {"grid": {"rule.tac": [1]}}}}, "a_1 is the label of two"),
        (
            {"operating_models": {"a": STOCK, "b": STOCK | {"history": {"type": "unfished"}}}},
            "must end in the same year",
        ),
        (
            {"operating_models": {"a": STOCK, "b": STOCK | {"surveys": {}}}, "procedures": {"p": share(0.1)}},
            "This is in b.",
        ),
        ({"procedures": {"p": fixed(1) | {"selectivity": {"seine": [1, 1]}}}}, "selectivity.seine has 2 values"),
        ({"projection_years": 0}, "projection_years must be at least 1"),
        ({"projection_years": None}, "projection_years"),
    ],
)
def test_a_study_that_does_not_fit_together_is_refused(changes, words):
    with pytest.raises(mse.InputError) as caught:
        mse.load(study() | changes)
    assert words in str(caught.value)


def test_identity_follows_contents_and_not_places_or_replicates(here):
    def loaded(folder, m=0.3, **changes):
        (here / folder).mkdir()
        (here / folder / "m.csv").write_text(f"value\n{m}\n")
        (here / folder / "study.yaml").write_text(yaml.safe_dump(study(natural_mortality="m.csv")))
        return mse.load(here / folder / "study.yaml", **changes)

    first = loaded("a")
    assert first.identity == loaded("b", replicates=9).identity == pickle.loads(pickle.dumps(first)).identity
    assert len({first.identity, loaded("c", m=0.31).identity, loaded("d", seed=2).identity}) == 3


def test_a_procedures_own_selectivity_is_what_the_stock_feels():
    gear = {"type": "blend", "parts": [{"of": "seine", "share": 0.2, "from_age": 2}, {"of": "maturity", "share": 0.8}]}
    own = mse.run(study(procedures={"p": fixed(60) | {"selectivity": {"seine": gear}}})).trajectories
    blended = {"history": STOCK["fleets"]["seine"]["selectivity"], "future": [0, 0.32, 0.82, 1, 1, 1]}
    expected = mse.run(study(procedures={"p": fixed(60)}, fleets={"seine": {"selectivity": blended}})).trajectories
    for name in ("ssb", "f", "reference_point"):
        np.testing.assert_allclose(own[name], expected[name], rtol=1e-6)


def test_the_cleary_study_gives_the_papers_verdicts_and_the_independent_figures():
    """Table 2 of Cleary et al. (2010), and an independent NumPy version with 20,000 replicates."""
    paper = [[0.81, 0.86, 0.86, 0.97, 0.97, 0.98], [0.78, 0.84, 0.83, 0.96, 0.97, 0.97],
             [0.21, 0.30, 0.33, 0.69, 0.71, 0.71], [0.20, 0.28, 0.31, 0.64, 0.68, 0.68]]  # fmt: skip
    independent = [[0.809, 0.843, 0.854, 0.980, 0.987, 0.989], [0.748, 0.791, 0.805, 0.967, 0.974, 0.977],
                   [0.177, 0.229, 0.249, 0.684, 0.720, 0.731], [0.157, 0.204, 0.223, 0.625, 0.656, 0.666]]  # fmt: skip
    found = mse.run(ROOT / "configs/cleary2010.yaml").metrics.isel(metric=slice(6))
    np.testing.assert_allclose(found.value.values.reshape(4, 6), independent, atol=0.025)
    assert (found.passed.values.reshape(4, 6) == (np.array(paper) >= np.repeat([0.5, 0.95], 3))).all()


def test_a_setting_is_the_history_of_a_grids_futures_and_is_refused_where_the_grid_hides_it():
    doubled = {"natural_mortality": {"future": {"type": "step", "multiplier": 2}}}
    model_info = {"operating_models.stock.natural_mortality": 0.4}
    keys = study(grid={"m": {"up": doubled}}, top={"metrics": {"m": {"type": "mean", "of": "natural_mortality"}}})
    np.testing.assert_allclose(mse.run(keys, set=model_info).trajectories.natural_mortality, 0.8, rtol=1e-6)
    with pytest.raises(mse.InputError, match="would have no effect"):
        mse.load(study(grid={"natural_mortality": [0.2, 0.3]}), set=model_info)


def test_faults_that_only_a_history_shows_come_together_too(here):
    (here / "index.csv").write_text("year,value\n2020,500\n")
    (here / "study.yaml").write_text("""projection_years: 3
operating_models:
  a: {extends: stock.yaml, history: {f: 30}}
  b: {extends: stock.yaml, surveys: {acoustic: {observed: index.csv}}}
procedures: {p: {rule: {type: fixed_tac, tac: 1}}}
""")
    first, second = command("check", "study.yaml", status=2).err.splitlines()
    assert first.startswith("study.yaml:3:") and "extinct" in first and second.startswith("study.yaml:4:")


@pytest.mark.parametrize(
    ("body", "status"),
    [
        ("0.1 * data.latest('acoustic', 2).mean(axis=1) * np.exp(data.random.normal('a'))", 0),
        ("0.1 * estimate * estimate / data.latest('acoustic', 2).mean()", 2),
        ("estimate * np.random.default_rng().uniform(0, 0.1, len(estimate))", 2),
    ],
)
def test_check_finds_a_plugin_that_mixes_replicates_or_draws_for_itself(here, body, status):
    (here / "own.py").write_text(f"import numpy as np\ndef rule(estimate, data):\n    return {body}\n")
    procedures = {"plain": fixed(5), "own": share(0.1) | {"rule": {"type": "own.py:rule"}}}
    (here / "study.yaml").write_text(yaml.safe_dump(study(8, 9, procedures, surveys={"acoustic": {"sigma": 0.3}})))
    assert ("under own in stock" in command("check", "study.yaml", status=status).err) == bool(status)


def test_check_finds_a_rule_whose_reference_point_does_not_exist(here):
    keys = study(procedures={"p": fixed("0.1 Bmax")}, weight=1)
    (here / "study.yaml").write_text(yaml.safe_dump(keys))
    assert "uses Bmax, which does not exist" in command("check", "study.yaml", status=2).err
