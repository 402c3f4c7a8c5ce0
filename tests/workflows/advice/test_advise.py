from math import exp
from pathlib import Path

import openpyxl
import pytest

import mse
from mse.cli import main
from mse.workflows.advice.recommendation import Check, Recommendation

SHIPPED = Path(__file__).parents[3] / "management_procedures"
RATE = "estimator: {type: index, survey: spawn}\nrule: {type: harvest_rate, rate: 0.1}\n"
DATA = "year,spawn,catch,tac\n2018,100,9,10\n2019,200,11,12\n2020,400,13,15\n"


@pytest.fixture
def advise(tmp_path, monkeypatch, capsys):
    """Runs the command on mp.yaml and data.csv, and gives its status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(options="", procedure=RATE, data=DATA, tables="data.csv"):
        Path("mp.yaml").write_text(procedure)
        Path("data.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
        status = main(["advise", "mp.yaml", *tables.split(), *options.split()])
        printed = capsys.readouterr()
        return status, " ".join((printed.out + printed.err).split())

    return run


def test_each_step_is_printed(advise):
    procedure = (
        "estimator: {type: index, survey: spawn, mean_of: 2}\nrule: {type: escapement, cutoff: 0.25 B0, rate: 0.2}\n"
        "limits: {max_increase: 1, max_tac: 25}\n"
    )
    status, printed = advise("--reference B0=1000", procedure)
    assert status == 0
    steps = ["spawn 100 200 400", "estimator 300 index", "level 250 0.25 B0", "rule 50 escapement"]
    steps += ["last_tac 15 the TAC of 2020", "max_increase 30 100%", "max_tac 25", "TAC for 2021: 25"]
    places = [printed.index(step) for step in steps]
    assert places == sorted(places)
    assert "Warning" not in printed


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--year 2020", "TAC for 2020: 20"),
        ("--lag spawn=0 --year 2020", "TAC for 2020: 40"),
        ("--lag spawn=2 --year 2020", "TAC for 2020: 10"),
        ("--years 2019 2021", "2019 100 10 2020 200 20 2021 400 40"),
        ("--set rule.rate=5%", "TAC for 2021: 20"),
        ("--estimate catch", "TAC for 2020: 1.3"),
        ("--year 2023", "TAC for 2023: 40 Warning: the survey spawn has no value for 2022"),
        ("--reference B0=1", "Warning: B0 is given, but nothing uses it"),
    ],
)
def test_options(advise, options, expected):
    status, printed = advise(options)
    assert (status, expected in printed) == (0, True), printed


def test_a_year_with_a_catch_but_no_survey_still_counts_as_past(advise):
    assert "TAC for 2022: 40 Warning: the survey spawn has no value for 2021" in advise(data=DATA + "2021,,5,5\n")[1]


def test_limits_start_from_the_real_tac_or_else_the_procedures_own_or_else_the_catch(advise):
    limited = RATE + "limits: {max_increase: 0.5}\n"
    assert "2020 200 18 2021 400 22.5" in advise("--years 2020 2021", limited)[1]
    printed = advise("--years 2020 2021", limited, DATA.replace("tac", "notes"))[1]
    assert "2020 200 16.5 2021 400 24.75 Warning: the data have no TAC for 2019, so the catch" in printed
    printed = advise("--adopted 2020", limited, DATA.replace("tac", "notes"))[1]
    assert "no TAC for 2020, so the procedure's own advice stands in" in printed


def test_an_interval_and_a_phase_in_count_from_adoption(advise):
    assert "the advice for 2020 stands TAC for 2021: 20" in advise("--adopted 2020", RATE + "interval: 2")[1]
    assert "TAC for 2021: 40" in advise("--adopted 2019", RATE + "interval: 2")[1]
    assert "TAC for 2021: 26" in advise("--adopted 2020", RATE + "phase_in: 4")[1]


def test_fleets_have_their_own_tacs(advise):
    procedure = (
        "fleets:\n  north: {rule: {type: fixed_tac, tac: 30}, limits: {max_increase: 1}}\n"
        "  south: {estimator: {type: index, survey: spawn}, rule: {type: harvest_rate, rate: 0.1}}\n"
    )
    assert "TAC for 2021: 48 north: 8 south: 40" in advise("", procedure, "year,spawn,tac_north\n2020,400,4\n")[1]
    assert "TAC for 2021: 40 a: 30 b: 10" in advise("", RATE + "shares: {a: 0.75, b: 0.25}")[1]


@pytest.mark.parametrize(
    ("data", "options", "tables"),
    [
        ("\ufeffYear; Spawn \r\n2020;400,5\r\n2019;1\r\n;\r\n", "", "data.csv"),
        ("year\tspawn\n2020\t400.5\n".encode("utf-16"), "", "data.csv"),
        ('"","year","spawn"\n"1",2019,NA\n"2",2020,4.005e2\n', "", "data.csv"),
        ("year,Indice été,note\n2020,400.5,très bon\n".encode("cp1252"), "--column spawn=Indice_été", "data.csv"),
        ("stock,year,spawn\nA,2020,1\nB,2020,400.5\n", "--where stock=b", "data.csv"),
        ("year,value\n2020,400.5\n", "", "spawn=data.csv"),
        ("year,mean,cv\n2020,400.5,0.2\n", "--column spawn=mean", "spawn=data.csv"),
    ],
)
def test_tables_as_people_save_them(advise, data, options, tables):
    data = data.replace(b"Indice ", b"Indice_") if isinstance(data, bytes) else data
    assert "TAC for 2021: 40.05" in advise(options, data=data, tables=tables)[1]


def test_sheets_of_a_workbook(advise):
    book = openpyxl.Workbook()
    for name, rows in {"index": [("year", "I"), (2020, 400)], "quota": [("year", "tac"), (2020, 10)]}.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("b.xlsx")
    procedure = RATE + "limits: {max_increase: 1}"
    assert "TAC for 2021: 20" in advise("--sheet spawn=index --sheet quota", procedure, tables="b.xlsx spawn=b.xlsx")[1]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"data": DATA.replace("spawn", "spwan")}, "no column for the survey spawn. Did you mean spwan?"),
        ({"data": DATA.replace("200", "-999")}, "data.csv:3: spawn is -999, but must be at least 0"),
        ({"data": DATA.replace("200", "2OO")}, "data.csv:3:"),
        ({"data": DATA.replace("2019", "2018")}, "--where"),
        ({"data": DATA.replace("2019", "20190")}, "the years run from 2018 to 20190"),
        ({"data": "spawn\n4\n"}, "must be given by year"),
        ({"tables": "data.csv spawn=data.csv"}, "spawn is also in"),
        ({"tables": "absent.csv"}, "absent.csv"),
        ({"options": "--year 2018"}, "no value that the advice for 2018 could use"),
        ({"options": "--year 9000"}, "too far"),
        ({"options": "--years 2021 2019"}, "first year first"),
        ({"options": "--lag spawn=-1"}, "must be at least 0"),
        ({"options": "--lag spwan=0"}, "Did you mean spawn?"),
        ({"options": "--lag 0"}, "name=value"),
        ({"options": "--where stock=A"}, "which no table has"),
        ({"options": "--column catch=landings"}, "which no table has"),
        ({"options": "--estimate ssb"}, "not in the data"),
        ({"options": "--estimate spawn --year 2021"}, "no estimate in the row for 2021"),
        ({"options": "--adopted 2022"}, "after 2021"),
        ({"options": "--mp x"}, "neither is given"),
        ({"options": "-o data.csv"}, "one of the inputs"),
        ({"options": "--set estimator.mean_of=4"}, "4 values of the survey spawn are needed for 2021, and it has 3"),
        ({"procedure": RATE + "interval: 2"}, "--adopted"),
        ({"procedure": RATE + "limits: {max_tac: 0.1 B0}"}, "--reference B0=VALUE"),
        ({"procedure": RATE + "limits: {max_increase: 0}", "data": "year,spawn\n2020,1\n"}, "there is neither"),
        ({"procedure": (SHIPPED / "ices.yaml").read_text()}, "--estimate COLUMN"),
    ],
)
def test_bad_input_gives_no_tac(advise, keys, words):
    status, printed = advise(**keys)
    assert (status, words in printed, "TAC for 2021:" in printed) == (2, True, False), printed


def test_a_plug_in_sees_the_columns_and_only_the_past(advise):
    Path("own.py").write_text(
        "import numpy as np\n"
        "def total(estimate, data):\n"
        "    return np.nansum(np.hstack([data.index['spawn'], data.catch, data.tac]), axis=1)\n"
        "def broken(estimate, data):\n    return 1 / 0\n"
    )
    assert "TAC for 2020: 342" in advise("--year 2020", "rule: {type: 'own.py:total'}")[1]
    status, printed = advise("", "rule: {type: 'own.py:broken'}")
    assert (status, "ZeroDivisionError at own.py:5" in printed) == (1, True)


@pytest.mark.parametrize(
    ("name", "estimate", "tac"),
    [
        ("bc_cutoff", 280, 30),
        ("bc_minor_stock", 280, 28),
        ("dfo_precautionary", 240, 240 * (1 - exp(-0.223 / 2))),
        ("lenfest", 400, 0),
        ("lenfest", 700, 700 * (1 - exp(-0.1))),
        ("forty_ten", 250, 0.5 * 400 * 0.4 / 0.9 * (1 - exp(-0.9))),
        ("ices", 199, 0),
        ("ices", 210, 210 * 0.3 / 0.8 * (1 - exp(-0.8))),
        ("plugins/slow_to_reopen", 400, 40),
        ("plugins/traffic_light", 30, 2),
    ],
)
def test_the_shipped_rules(tmp_path, name, estimate, tac):
    table = tmp_path / "data.csv"
    table.write_text(f"year,ssb,tac,B0,BMSY,FMSY\n2020,,2,,,\n2021,{estimate},,1000,400,0.4\n")
    assert mse.advise(SHIPPED / f"{name}.yaml", table, estimate="ssb").tac == {2021: pytest.approx(tac)}


@pytest.mark.parametrize(("name", "tac"), [("two_over_three", 12), ("islope", 10 * 1.08), ("itarget", None)])
def test_the_shipped_index_rules(tmp_path, name, tac):
    index = [exp(0.2 * i) for i in range(10)]
    table = tmp_path / "data.csv"
    table.write_text("year,spawn,catch\n" + "".join(f"{2011 + i},{value},10\n" for i, value in enumerate(index)))
    tac = tac or 10 * (0.5 + 0.5 * (2 * sum(index[5:]) / sum(index) - 0.8) / 0.7)
    assert mse.advise(SHIPPED / f"{name}.yaml", table, adopted=2021).tac == {2021: pytest.approx(tac)}


def test_standing_advice_that_was_not_the_tac_is_pointed_out(advise):
    # The advice for 2020 is 10% of 200, and the data say that the TAC was 15.
    options, procedure = "--adopted 2020", RATE + "interval: 2\n"
    printed = advise(options, procedure)[1]
    assert "TAC for 2021: 20 Warning" in printed
    assert "the TAC that was set for 2020 was 15, not 20" in printed
    assert "Warning" not in advise(options, procedure, DATA.replace(",15", ",20"))[1]


def test_an_estimate_that_the_rule_would_ignore_is_refused(advise):
    status, printed = advise("--estimate catch", "rule: {type: index_slope, survey: spawn, slope_of: 2}")
    assert (status, "uses no estimate" in printed) == (2, True)


def test_a_total_made_of_the_fleets_that_were_found_says_which(advise):
    data = "year,spawn,catch_seine,catch_net,weir\n2020,400,10,3,5\n"
    _, printed = advise(procedure=RATE + "limits: {max_increase: 0}\n", data=data)
    assert "TAC for 2021: 13" in printed and "taken to be catch_seine + catch_net." in printed


def test_a_fleet_without_a_column_is_named(advise):
    procedure = RATE + "limits: {max_increase: 0}\nshares: {seine: 0.5, net: 0.5}\n"
    status, printed = advise(procedure=procedure, data="year,spawn,catch_seine,catch_nets\n2020,400,10,3\n")
    assert status == 2 and "no column catch_net." in printed


def test_tables_may_follow_options(advise):
    assert "TAC for 2020: 20" in advise("data.csv", tables="--year 2020")[1]


def test_checks_that_could_not_be_made_do_not_read_as_passed():
    given = Recommendation(tac={2026: 1}, checks=[Check(2026, "data", "not checked")])
    assert list(given.view())[-1].strip() == "No check could be made."


def test_a_rule_that_sets_f_is_sent_back_to_be_tested_with_a_forecast(tmp_path):
    (data := tmp_path / "data.csv").write_text("year,catch\n2020,1\n")
    with pytest.raises(mse.InputError, match=r"short_term_forecast.*tune it again"):
        mse.advise({"rule": {"type": "fixed_f", "f": 0.2}, "control": "f"}, data)
