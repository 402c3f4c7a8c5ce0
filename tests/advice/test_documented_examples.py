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
from mse.io.yaml_files import dump_yaml

ROOT = Path(__file__).parents[2]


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
    for number, text in enumerate(blocks("procedures", "yaml") + blocks("rules", "yaml")):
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
    for text in blocks("advice", "python") + blocks("forecast", "python"):
        exec(text, {})
    closed = {"closed": {"rule": {"type": "fixed_tac", "tac": 0}}}
    Path("study.yaml").write_text(dump_yaml(study(closed)) + blocks("advice", "yaml")[0])
    assert mse.load("study.yaml").exceptional_circumstances.outside_tac == {"weir": 0.5}


def test_the_forecasts_run():
    alone, calendars = blocks("forecast", "yaml")[1:]
    Path("alone.yaml").write_text(alone)
    assert mse.advise("alone.yaml", "management_procedures/data/example_stock.csv", years=2026).tac[2026] > 0
    model = {"seasons": {"first": 0.5, "second": 0.5}, "spawning_time": 0.375}
    rest = {key: value for key, value in study({}, model).items() if key != "procedures"}
    for text in (blocks("forecast", "yaml")[0], calendars):
        Path("study.yaml").write_text(dump_yaml(rest) + text)
        assert np.isfinite(mse.run("study.yaml", replicates=2).trajectories.tac).all()


def test_the_five_kinds_of_plug_in():
    Path("my_parts.py").write_text("\n".join(blocks("plugins", "python")))
    Path("stock.yaml").write_text(dump_yaml(STOCK))
    Path("study.yaml").write_text(blocks("plugins", "yaml")[0])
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
