"""The warnings that are stored with results are those of the study as its author last wrote it."""

from pathlib import Path
from types import SimpleNamespace
from typing import get_args

import pytest
from support.own_code import STOCK, mock_sbatch, study_of
from support.runs import command

import mse
from mse.config.warning_kinds import WarningKind
from mse.simulation.checks import review
from mse.simulation.checks.subject import Entry
from mse.simulation.execution.job import Job

KIND = get_args(WarningKind)[0]
RULE = {"type": "fixed_tac", "tac": 10}


@pytest.fixture(autouse=True)
def check(monkeypatch):
    """A check that says one thing if a default is written, as it is in a frozen copy, and another if it is not."""

    def concerns(subject):
        entry, keys = Entry("operating_models", "m"), ("set",)
        is_written = "set" in subject.study.source(entry.label, entry.section)
        yield subject.concern(KIND, entry, keys, "it is written." if is_written else "it is absent.")

    monkeypatch.setattr(review, "_CHECKS", (SimpleNamespace(concerns=concerns),))


def stored():
    return "".join(mse.open_results("out").study_warnings)


def test_a_rerun_that_computes_nothing_stores_the_current_warnings(own_folder, monkeypatch):
    command("run", study_of(RULE), "-o", "out")
    assert "it is absent" in stored()
    monkeypatch.setattr(Job, "__call__", None)
    command("run", study_of(RULE, intended=[KIND]), "-o", "out")
    assert stored() == ""
    written = STOCK | {"set": "reference"}
    command("run", study_of(RULE, operating_models={"m": written}), "-o", "out")
    assert "it is written" in stored()
    assert "already holds" in command("run", "study.yaml", "-o", "out").err


def test_a_later_shard_updates_the_warnings_of_the_plan(own_folder):
    command("run", study_of(RULE), "-o", "out", "--shard", "1/2")
    command("run", study_of(RULE, intended=[KIND]), "-o", "out", "--shard", "2/2")
    command("merge", "out")
    assert stored() == ""


def test_the_frozen_copy_has_the_warnings_of_the_original(own_folder, monkeypatch):
    mock_sbatch(own_folder, monkeypatch)
    command("submit", study_of(RULE), "-o", "out", "--shards", 1)
    (frozen,) = Path("out").glob("submitted/*/study.yaml")
    assert "it is written" not in command("run", frozen, "-o", "out", "--shard", "1/1").err
    command("merge", "out")
    assert "study.yaml:" in stored() and "it is absent" in stored() and "submitted" not in stored()
