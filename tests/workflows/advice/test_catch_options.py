"""The short-term forecast in `mse advise`, against published advice and Baranov's equation."""

import csv
from pathlib import Path

import numpy as np
import pytest
from support import third_party

import mse
from mse.cli import main
from mse.io.yaml.files import dump_yaml

SHIPPED = Path(__file__).parents[3] / "management_procedures"
STOCK = "age,numbers,m,maturity,stock_weight,f_pattern\n1,1000,0.2,0,1,0.1\n2,500,0.2,1,2,0.4\n"
NOW = {"intermediate_year": "none", "recruitment": 800, "fbar_ages": [2, 2]}


def baranov(numbers, f, m=0.2):
    return numbers * f / (f + m) * -np.expm1(-f - m)


@pytest.fixture
def advise(tmp_path):
    def call(table=STOCK, keys=NOW, rule=None, name="stock", series="year,tac\n2019,300\n", years=2020, **more):
        procedure = {"rule": rule or {"type": "fixed_f", "f": 0.2}, "short_term_forecast": keys}
        for file, text in (("plan.yaml", dump_yaml(procedure)), ("table.csv", table), ("series.csv", series)):
            (tmp_path / file).write_text(text)
        data = [{"table": str(tmp_path / "table.csv"), "name": name}, tmp_path / "series.csv"]
        return mse.advise(tmp_path / "plan.yaml", data, years=years, **more)

    return call


def test_the_forecast_for_celtic_sea_herring_is_that_of_ices(advise):
    folder = third_party.for_test("management/ices_forecast")
    options, expected = (
        list(csv.DictReader((folder / f"{n}.csv").read_text().splitlines())) for n in ("options", "expected")
    )
    keys = {
        "intermediate_year": {"catch": 18590},
        "year_after": "status_quo",
        "recruitment": 537900,
        "fbar_ages": [2, 5],
    }
    kinds = {"f": "fbar", "catch": "catch"}
    ordered = [row for kind in kinds.values() for row in options if row["advice_kind"] == kind]
    wanted = {
        key: [row["advice_value"] for row in ordered if row["advice_kind"] == kind] for key, kind in kinds.items()
    }
    given = advise(
        (folder / "inputs.csv").read_text(), keys, {"type": "fixed_f", "f": 0.26}, years=2017, options=wanted
    )
    (before,) = given.intermediate_years
    found = {"advice_2017": given.tac[2017], "fbar_2016": before.f, "catch_2016": before.catch, "ssb_2016": before.ssb}
    for option, row in zip(ordered, given.catch_options[3:], strict=True):
        values = {"fbar_2017": row.f, "catch_2017": row.catch, "ssb_2017": row.ssb, "ssb_2018": row.next_ssb}
        found |= {f"{option['option']}_{key}": value for key, value in values.items()}
    for row in expected:
        assert found[row["quantity"]] == pytest.approx(float(row["value"]), abs=float(row["tolerance"])), row


def test_the_anchovy_rule_gives_the_advice_of_ices_for_2020(capsys, tmp_path):
    (tmp_path / "options.csv").write_text("catch,ssb\n0,99254\n30000,87016\n40000,82839\n")
    table = f"catch_options={tmp_path / 'options.csv'}"
    assert not main(["advise", str(SHIPPED / "anchovy/g3.yaml"), table, "--year", "2020"])
    out = capsys.readouterr().out
    assert abs(float(out.partition("TAC for 2020: ")[2].split()[0]) - 31892) < 0.5
    assert float(out.partition("forecast")[2].split()[0]) == pytest.approx(86229, abs=1)


def test_fcap_binds_for_sandeel_in_2020(advise):
    table = "catch,f,next_ssb\n113987,0.49,169415\n153990,0.72,145000\n"
    rule = {"type": "target_escapement", "escapement": 145000, "f_cap": 0.49}
    assert advise(table, {}, rule, "catch_options").tac[2020] == pytest.approx(113987)
    assert advise(table, {}, rule | {"f_cap": 1}, "catch_options").tac[2020] == pytest.approx(153990)


def test_each_kind_of_option_meets_its_target(advise):
    options = {"f": "Fpa", "f_multiplier": 2, "catch": [100, 1e6], "tac_change": "-10%", "next_ssb": [2000, 9000]}
    given = advise(options=options, references={"Fpa": 0.3})
    advice, zero, status_quo, fpa, double, catch, too_much, cut, left, too_high = given.catch_options
    assert given.tac[2020] == pytest.approx(baranov(1000, 0.05) + 2 * baranov(500, 0.2))
    assert advice.next_ssb == pytest.approx(2 * (1000 * np.exp(-0.25) + 500 * np.exp(-0.4)))
    assert (zero.next_ssb, zero.ssb_change) == pytest.approx((3000 * np.exp(-0.2), 300 * np.exp(-0.2) - 100))
    assert [row.f for row in (advice, status_quo, fpa, double)] == pytest.approx([0.2, 0.4, 0.3, 0.8])
    assert baranov(1000, catch.f / 4) + 2 * baranov(500, catch.f) == pytest.approx(100)
    assert (cut.catch, cut.tac_change) == pytest.approx((270, -10))
    assert 2000 * np.exp(-0.2 - left.f / 4) + 1000 * np.exp(-0.2 - left.f) == pytest.approx(2000)
    assert too_much.catch is too_high.catch is None and too_much.note == too_high.note == "cannot be reached"
    assert not given.warnings


@pytest.mark.parametrize(
    ("columns", "one", "two"),
    [("f_pattern_landings,f_pattern_discards", "0,0.1", "0.3,0.1"), ("f_pattern,landed_fraction", "0.1,0", "0.4,0.75")],
)
def test_a_tac_of_landings_leaves_out_the_discards(advise, columns, one, two):
    table = f"age,numbers,m,maturity,stock_weight,catch_weight_discards,{columns}\n"
    table += f"1,1000,0.2,0,1,0.5,{one}\n2+,500,0.2,1,2,1,{two}\n"
    given = advise(table, NOW | {"tac_counts": "landings"})
    assert given.tac[2020] == pytest.approx(0.75 * 2 * baranov(500, 0.2))
    assert given.catch_options[0].discards == pytest.approx(0.5 * baranov(1000, 0.05) + 0.25 * baranov(500, 0.2))


def test_a_table_by_year_gives_each_year_its_biology_and_recruits(advise):
    table = "year,age,numbers,m,maturity,stock_weight,f_pattern\n2019,1,1000,0.2,0,1,0.1\n2019,2,500,0.2,1,2,0.4\n"
    table += "2020,1,700,0.3,0.5,1,0.1\n2020,2,,0.3,1,3,0.4\n"
    given = advise(table, NOW | {"intermediate_year": "status_quo"}, years=None)
    adults = 1000 * np.exp(-0.3) + 500 * np.exp(-0.6)
    assert given.estimate == pytest.approx({2020: 350 + 3 * adults})
    assert given.tac[2020] == pytest.approx(baranov(700, 0.05, 0.3) + 3 * baranov(adults, 0.2, 0.3))


def test_recruits_are_the_geometric_mean_and_the_tac_is_taken(advise):
    keys = {"intermediate_year": "tac", "fbar_ages": [2, 2]}
    given = advise(keys=keys, series="year,tac,recruits\n2018,,10\n2019,300,\n")
    f = given.intermediate_years[0].f
    assert baranov(1000, f / 4) + 2 * baranov(500, f) == pytest.approx(300)
    adults = 1000 * np.exp(-0.2 - f / 4) + 500 * np.exp(-0.2 - f)
    assert given.tac[2020] == pytest.approx(baranov(100, 0.05) + 2 * baranov(adults, 0.2))


def test_a_catch_in_other_units_draws_a_warning(advise):
    assert "units" in advise(keys=NOW | {"intermediate_year": {"catch": 300000}}).warnings[0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"table": STOCK.replace("maturity", "maturty")}, "Did you mean maturity"),
        ({"table": STOCK.replace("2,500", "3,500")}, "one row for each age"),
        ({"table": STOCK.replace("0.2,1,2", "0.2,100,2")}, "from 0 to 1"),
        ({"keys": NOW | {"recruitment": None}}, "recruitment: NUMBER"),
        ({"keys": NOW | {"intermediate_year": None}}, "no column year"),
        ({"keys": NOW | {"intermediate_year": "catch"}}, "catch of 2019"),
        ({"keys": NOW | {"fbar_ages": [2, 5]}}, "ages 1 to 2"),
        ({"years": None}, "--year"),
        ({"table": "catch,ssb\n0,90\n5,80\n", "name": "catch_options"}, "a column f"),
        ({"table": "catch,ssb,f\n0,90,0\n5,80,0.1\n", "name": "catch_options"}, "outside these catch options"),
        ({"table": "catch,ssb\n0,90\n5,95\n", "name": "catch_options"}, "must not be above"),
    ],
)
def test_bad_input_is_refused(advise, arguments, words):
    with pytest.raises(mse.InputError, match=words):
        advise(**arguments)
