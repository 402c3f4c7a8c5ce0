"""The examples in the manual's pages on procedures, rules, advice, the forecast and plug-ins."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.small_stock import STOCK, study

import mse
from mse.cli import main
from mse.io.yaml.files import dump_yaml

ROOT = Path(__file__).parents[3]
RATE = "estimator: {type: index, survey: spawn}\nrule: {type: harvest_rate, rate: 0.1}\n"
KEYS_IN_PROSE = [
    RATE + "shares: {seine: 0.7, gillnet: 0.3}",
    RATE + "advice_season: summer",
    RATE + "buffer: {p_star: 0.45, sigma: 0.5}\ninterval: 4",
    RATE + "limits: {max_decrease: 20%, banking: 10%, borrowing: 10%, suspended_below: 0.3 B0}",
    "fleets: {inshore: {serves: [seine, gillnet], rule: {type: fixed_tac, tac: 20}}}",
    "rule: {type: cpue, survey: spawn, baseline_of: 5, target: 1.1, lag: 3}\ninterval: 3",
    """rule: {type: chr, survey: spawn, lag: 2, mean_of: 2, reference_years: [2010, 2019], rate_multiplier: 0.7,
    multiplier: 1, trigger_year: 2012, trigger_multiple: 2, discard_survival: 0.5, discard_years: [2015, 2019]}""",
]
"""Procedures with the keys that the pages mention without a whole example."""


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / f"docs/{page}.md").read_text("utf-8"), re.M | re.S)
    assert found
    return found


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "management_procedures", tmp_path / "management_procedures")
    monkeypatch.chdir(tmp_path)


def test_the_procedures_run():
    procedures = {}
    for number, text in enumerate(blocks("procedures", "yaml") + blocks("rules", "yaml") + KEYS_IN_PROSE):
        Path(procedures.setdefault(f"example_{number}", f"{number}.yaml")).write_text(text)
    model = {
        "fleets": dict.fromkeys(["seine", "gillnet"], STOCK["fleets"]["fishery"] | {"share": 0.5}),
        "seasons": {"winter": 0.25, "spring": 0.25, "summer": 0.5},
        "areas": {"north": 1, "south": 1},
        "length": [15, 20, 24, 27, 29, 30],
    }
    catch = mse.run(mse.load(study(procedures, model))).trajectories.catch
    assert (catch.mean(["year", "replicate"]) > 0).all()


def test_the_commands_print_what_is_shown(capsys):
    for text in blocks("advice", "console") + blocks("forecast", "console"):
        command, *shown = text.splitlines()
        assert main(shlex.split(command)[2:]) == 0
        assert set(shown) - {"..."} <= set(capsys.readouterr().out.splitlines())


def test_advice_in_python_and_the_criteria():
    for text in blocks("advice", "python"):
        exec(text, {})
    closed = {"closed": {"rule": {"type": "fixed_tac", "tac": 0}}}
    Path("study.yaml").write_text(dump_yaml(study(closed)) + blocks("advice", "yaml")[0])
    assert mse.load("study.yaml").exceptional_circumstances.outside_tac == {"weir": 0.5}


def test_catch_options_in_python():
    folder = "management_procedures/"
    data = [{"table": folder + "data/example_stock.csv", "name": "stock"}, folder + "data/example_tacs.csv"]
    ages = {"short_term_forecast.fbar_ages": [3, 5]}
    options = {"f": [0.2, 0.5], "tac_change": 0}
    advice = mse.advise(folder + "example_forecast.yaml", data, years=2026, set=ages, options=options)
    assert advice.catch_options[-1].tac_change == 0


def test_the_forecasts_run():
    forecast = {"intermediate_year": {"catch": 30000}, "recruitment": 88000, "fbar_ages": [3, 5]}
    alone = {"rule": {"type": "fixed_f", "f": 0.3}, "short_term_forecast": forecast}
    assert mse.advise(alone, "management_procedures/data/example_stock.csv", years=2026).tac[2026] > 0
    january = {"extends": "management_procedures/anchovy/g3.yaml"}
    july = january | {"advice_season": "second", "short_term_forecast": None}
    calendars = dump_yaml({"procedures": {"january": january, "july": july}})
    model = {"seasons": {"first": 0.5, "second": 0.5}, "spawning_time": 0.375}
    rest = {key: value for key, value in study({}, model).items() if key != "procedures"}
    for text in (blocks("forecast", "yaml")[0], calendars):
        Path("study.yaml").write_text(dump_yaml(rest) + text)
        assert np.isfinite(mse.run("study.yaml", replicates=2).trajectories.tac).all()


MORE_PARTS = """
def worst_catch(trajectories):
    return trajectories.catch.min("year")

def with_peak(data, *, survey: str):
    data.publish("peak", np.nanmax(data.index[survey], axis=1))
    return data.latest(survey)[:, 0]

with_peak.publishes = ["peak"]
"""


def test_the_five_kinds_of_plug_in():
    Path("my_parts.py").write_text("\n".join([*blocks("plugins", "python"), MORE_PARTS]))
    Path("stock.yaml").write_text(dump_yaml(STOCK))
    rest = {"name": "own", "seed": 1, "replicates": 100, "projection_years": 10}
    rest["metrics"] = {"worst": {"type": "my_parts.py:worst_catch"}}
    Path("study.yaml").write_text(dump_yaml(rest) + blocks("plugins", "yaml")[0])
    results = mse.run("study.yaml")
    overage = results.trajectories.catch / results.trajectories.tac
    assert 1 <= overage.min() < overage.max() <= 1.1
    worst = results.trajectories.catch.min("year").mean()
    np.testing.assert_allclose(results.metrics.value.item(), worst, rtol=1e-6)

    peak = {
        "estimator": {"type": "my_parts.py:with_peak", "survey": "spawn"},
        "rule": {"type": "escapement", "cutoff": "0.5 peak", "rate": 1},
    }
    one = mse.run(mse.load(study({"peak": peak}))).trajectories.isel(om=0, mp=0, survey=0)
    expected = (one.history_index[-1] - 0.5 * one.history_index.max("history_year")).clip(0)
    np.testing.assert_allclose(one.tac[0], expected, rtol=1e-4)


def test_every_attribute_of_data_is_documented():
    from mse.procedures.data import Data

    page = (ROOT / "docs/plugins.md").read_text("utf-8")
    assert [name for name in dir(Data) if not name.startswith("_") and f"`{name}" not in page] == []
