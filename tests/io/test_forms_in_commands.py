"""Each form of table gives the same result in a study, in `mse fit` and in `mse advise`."""

import numpy as np
import pytest
from support.mangling import mangled
from support.runs import command
from support.table_forms import FORMS, save

import mse
from mse.cli import main
from mse.conditioning.fit.catch_at_age.data import load_fit_file
from mse.errors import InputError
from mse.simulation.checks.review import review

YEARS, AGES = range(2001, 2011), [1, 2, 3, 4]
_RANDOM = np.random.default_rng(3)


def by_age(shape):
    values = (np.array(shape) * _RANDOM.uniform(0.9, 1, (len(YEARS), len(AGES)))).round(4)
    return [["year", *AGES], *([year, *row] for year, row in zip(YEARS, values.tolist(), strict=True))]


def series(scale, gap=None):
    values = (scale * _RANDOM.uniform(0.7, 1.3, len(YEARS))).round(2).tolist()
    return [["year", "value"], *([y, None if y == gap else value] for y, value in zip(YEARS, values, strict=True))]


TABLES = {
    "weight": by_age([0.1, 0.5, 1.2, 1.5]),
    "numbers": by_age([2e6, 9e5, 4e5, 1e3]),
    "ages": by_age([300, 1500, 900, 400]),
    "maturity": [["age", "value"], [1, 0.0], [2, 0.625], [3, 1.0], [4, 1.0]],
    "f": series(0.3),
    "catch": series(1100),
    "index": series(9000, gap=2009),
}
STUDY = """
replicates: 2
projection_years: 2
operating_models:
  stock:
    ages: {first: 1, last: 4}
    natural_mortality: 0.4
    weight: {history: weight.csv, future: {type: mean, last: 3}}
    maturity: maturity.csv
    recruitment: {r0: 2e6, steepness: 70%}
    fleets: {seine: {selectivity: maturity.csv}}
    history: {type: reconstruction, numbers: numbers.csv, fishing_mortality: f.csv}
    surveys: {spawn: {of: ssb, observed: index.csv}}
procedures:
  no: rate.yaml
"""
PROCEDURE = "estimator: {type: index, survey: spawn, mean_of: 3}\nrule: {type: harvest_rate, rate: 0.2}\n"
FIT = """
ages: {first: 1, last: 4}
natural_mortality: 0.4
weight: weight.csv
maturity: maturity.csv
fleets: {seine: {catch: catch.csv, age_samples: ages.csv}}
surveys: {spawn: {observed: index.csv}}
"""


def values(name):
    return np.array([row[1:] for row in TABLES[name][1:]], dtype=float).squeeze()


def written(folder, form):
    for name, rows in TABLES.items():
        save(folder / f"{name}.csv", rows, form)
    for name, text in (("study", STUDY), ("rate", PROCEDURE), ("fit", FIT)):
        (folder / f"{name}.yaml").write_text(text)
    return folder


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_result(tmp_path, form):
    for check in (check_study, check_fit, check_advice):
        check(written(tmp_path, form))


def check_study(folder):
    run = mse.run(folder / "study.yaml", threads=1).trajectories.isel(om=0, mp=0, replicate=0)
    biomass, f = values("numbers") * values("weight"), values("f")[:, None] * values("maturity")
    np.testing.assert_allclose(run.history_ssb, biomass @ values("maturity"), rtol=1e-6)
    np.testing.assert_allclose(run.history_catch, (biomass * f / (f + 0.4) * -np.expm1(-f - 0.4)).sum(1), rtol=1e-6)
    assert run.tac[0] == pytest.approx(0.2 * values("index")[[6, 7, 9]].mean())


def check_fit(folder):
    inputs = load_fit_file(folder / "fit.yaml", {}).inputs
    np.testing.assert_array_equal(inputs.fleets["seine"].weight[0], values("weight"))
    np.testing.assert_array_equal(inputs.maturity[0, 0], values("maturity"))
    np.testing.assert_array_equal(inputs.surveys["spawn"].values[0], values("index"))
    np.testing.assert_array_equal(inputs.fleets["seine"].values[0], values("catch"))
    counts, ages = inputs.gears["seine"].counts[0], values("ages")
    np.testing.assert_allclose(counts / counts.sum(1, keepdims=True), ages / ages.sum(1, keepdims=True))


def check_advice(folder):
    command("advise", folder / "rate.yaml", f"spawn={folder / 'index.csv'}", "-o", folder / "tac.csv")
    year, _, tac = np.loadtxt(folder / "tac.csv", delimiter=",", skiprows=1)
    assert (year, tac) == (2011, pytest.approx(0.2 * values("index")[[6, 7, 9]].mean()))


@pytest.mark.filterwarnings("error", "ignore::mse.StudyWarning")
@pytest.mark.parametrize("name", ["study.yaml", "fit.yaml", "weight.csv", "index.csv", "numbers.csv", "catch.csv"])
def test_fuzzed_inputs_give_only_a_clear_error(tmp_path, name):
    file, refused = written(tmp_path, "plain") / name, 0
    for content in mangled(file.read_bytes(), 20):
        file.write_bytes(content)
        try:
            if name in ("fit.yaml", "catch.csv"):
                load_fit_file(tmp_path / "fit.yaml", {})
            else:
                mse.run(tmp_path / "study.yaml", threads=1)
        except InputError:
            refused += 1
    assert refused


def test_each_command_passes_on_a_warning(tmp_path, capsys):
    written(tmp_path, "plain")
    save(tmp_path / "index.csv", TABLES["index"], "2019/20")
    save(tmp_path / "catch.csv", TABLES["catch"][:3] + TABLES["catch"][4:])  # The gap stops the fit before it starts.
    study, words = tmp_path / "study.yaml", "so 2001/02 is 2001"
    for arguments in (
        ["check", study],
        ["fit", tmp_path / "fit.yaml", "-o", tmp_path / "fit"],
        ["advise", tmp_path / "rate.yaml", f"spawn={tmp_path / 'index.csv'}"],
    ):
        main(list(map(str, arguments)))
        (line,) = (line for line in capsys.readouterr().err.splitlines() if words in line)
        assert line.startswith("Warning: ") and "index.csv:2" in line
    with pytest.warns(mse.StudyWarning, match=words):
        mse.advise(tmp_path / "rate.yaml", {"table": tmp_path / "index.csv", "name": "spawn"})
    with pytest.raises(InputError, match=words):
        mse.load(study, strict=True)
    intended = mse.load(study, set={"operating_models.stock.intended": ["input_file"]})
    assert words not in str(review(intended))


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("maturity.csv", "4,1.0\n", "4,1.0\n5,1.0\n", "age 5 here is not used"),
        ("index.csv", "2001,", "1998,7000\n1999,\n2000,8000\n2001,", "the index of 1998 and 2000 here is not used"),
        ("study.yaml", "    surveys:", "    implementation: {decided_catches: [45,500]}\n    surveys:", "as 2 items"),
    ],
)
def test_a_study_warns_of_what_it_leaves_out_or_may_misread(tmp_path, name, old, new, words):
    file = written(tmp_path, "plain") / name
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        mse.load(tmp_path / "study.yaml", strict=True)


def test_a_fit_refuses_the_iterations_of_an_flquant(tmp_path):
    rows = [["replicate", *TABLES["weight"][0]], *([n, *row] for n in (0, 1) for row in TABLES["weight"][1:])]
    save(written(tmp_path, "plain") / "weight.csv", rows, "FLQuant")
    with pytest.raises(InputError, match="cannot differ among replicates"):
        load_fit_file(tmp_path / "fit.yaml", {})


def test_advice_names_the_columns_that_it_does_not_use(tmp_path, capsys):
    rows = [["year", "spawn", "trawl", "source"], *([*row, 5, "report"] for row in TABLES["index"][1:])]
    main(["advise", str(written(tmp_path, "plain") / "rate.yaml"), str(save(tmp_path / "data.csv", rows))])
    assert "does not use these columns: trawl." in capsys.readouterr().err
