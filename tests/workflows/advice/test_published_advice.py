"""`mse advise` against the advice that was really given."""

import csv
from pathlib import Path

import pytest

import mse
from mse.cli import main

SHIPPED = Path(__file__).parents[3] / "management_procedures"
HERRING, SARDINE = SHIPPED / "data/bc_herring_1997_2004.csv", SHIPPED / "data/sardine_2006_2012.csv"

TABLE_13 = [  # Flostrand et al. (2014): the survey, the years averaged, the printed migration rate and the option
    ("trawl", 1, 0.061, 6035),
    ("trawl", 3, 0.102, 10091),
    ("trawl", 7, 0.153, 15136),
    ("trawl_with_inlets", 1, 0.074, 7321),
    ("trawl_with_inlets", 3, 0.123, 12168),
    ("trawl_with_inlets", 7, 0.185, 18302),
]


def rows(path):
    return list(csv.DictReader(line for line in path.read_text().splitlines() if not line.startswith("#")))


def test_the_cutoff_rule_gives_all_40_recommended_yields(tmp_path):
    published, errors = rows(HERRING), []
    for stock in dict.fromkeys(row["stock"] for row in published):
        options = f"--where stock={stock} --estimate forecast --set rule.cutoff=cutoff --years 1997 2004".split()
        assert main(["advise", str(SHIPPED / "bc_cutoff.yaml"), str(HERRING), *options, "-o", str(tmp_path / "a")]) == 0
        ours = {row["year"]: float(row["tac"]) for row in rows(tmp_path / "a")}
        errors += [ours[row["year"]] - float(row["recommended_yield"]) for row in published if row["stock"] == stock]
    assert len(errors) == 40
    assert max(map(abs, errors)) <= 0.061


def sardine(name, settings, **keys):
    return mse.advise(SHIPPED / f"sardine/{name}.yaml", SARDINE, set=settings, **keys).tac


@pytest.mark.parametrize(("survey", "window", "printed", "option"), TABLE_13)
def test_type_1_options_for_2013(survey, window, printed, option):
    fixed = {f"estimator.{key}": None for key in ("regional_survey", "window", "decimals")}
    assert round(sardine("bc_type1", fixed | {"estimator.share": printed})[2013]) == option
    yearly = {"estimator.regional_survey": survey, "estimator.window": window}
    assert round(sardine("bc_type1", yearly)[2013]) == option
    assert abs(sardine("bc_type1", yearly | {"estimator.decimals": None})[2013] - option) <= 50


@pytest.mark.parametrize(
    ("rate", "type_2", "type_3"), [(0.03, 19786, 15286), (0.04, 26382, 20382), (0.05, 32977, 25477)]
)
def test_type_2_and_3_options_for_2013(rate, type_2, type_3):
    assert round(sardine("bc_type2", {"rule.rate": rate})[2013]) == type_2
    assert round(sardine("bc_type3", {"rule.fraction": rate})[2013]) == type_3


def test_type_1_in_the_years_before():
    """Table 9, whose first years lack the survey of 2007."""
    latest = sardine("bc_type1", {"estimator.window": 1}, years=(2007, 2012))
    assert list(map(round, latest.values())) == [57166, 56785, 31654, 28539, 12280, 22633]
    averaged = sardine("bc_type1", {}, years=(2009, 2012))
    assert list(map(round, averaged.values())) == [42849, 27876, 22137, 18726]


def test_the_us_rule_and_type_4():
    assert sardine("us", {})[2013] == pytest.approx((659539 - 150000) * 0.87 * 0.15)
    assert sardine("bc_type4", {}, years=2013) == {2013: 15000}


@pytest.mark.parametrize(
    ("name", "index", "tac"),
    [
        ("NFref", [300, 400, 500], 0),
        ("fix12.5", [300, 400, 500], 12.5),
        ("P3.5", [300, 400, 500], 14),
        ("P3.7_20_80", [300, 400, 500], 14.8),
        ("HS_PA_f11.8", [343, 400, 371.5], 371.5 * 0.0557 / 2),
        ("HS_PA_f11.8", [100, 100, 754], 0),
        ("HS_PA_f13.1a", [0, 0, 371.5], 371.5 * 0.0614 / 2),
        ("HS_PA_f13.1a", [0, 0, 500], 30.7),
        *[("STEP1a", [0, 0, i], t) for i, t in {199: 5, 225: 9, 275: 11, 325: 13, 375: 15, 425: 17, 900: 19}.items()],
    ],
)
def test_barretts_table_4(tmp_path, name, index, tac):
    table = tmp_path / "data.csv"
    table.write_text("year,acoustic\n" + "".join(f"{2018 + i},{value}\n" for i, value in enumerate(index)))
    assert mse.advise(SHIPPED / f"barrett/{name}.yaml", table, years=2021).tac[2021] == pytest.approx(tac)
