"""The quick start and the tutorial work word for word, and print what they show."""

import runpy

import pytest
from support.documents import ROOT
from support.runs import command

import mse

TOOL = runpy.run_path(str(ROOT / "tools/tutorial.py"))


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_quick_start():
    TOOL["follow"](ROOT / "docs/quick-start.md")
    page = (ROOT / "docs/quick-start.md").read_text(encoding="utf-8")
    *_, importing, running = command("init", ".").out.splitlines()
    assert f"$ {importing.strip()}\n" in page and f"$ {running.strip()}\n" in page


def test_the_tutorial():
    TOOL["follow"](ROOT / "docs/tutorial.md")
    metrics = mse.open_results("runs/final").metrics
    assert metrics.meets_standards.sel(mp="tuned") == 1
    assert (metrics.value.sel(metric="yield", mp="tuned") > metrics.value.sel(metric="yield", mp="hockey")).all()


@pytest.mark.parametrize(
    ("shown", "found"),
    [
        ("rate = 0.145\n...\nTAC for\n2017: 17.05", True),
        ("rate = 0.147", False),
        ("TAC for 2018", False),
        ("rate = 0.144 TAC", False),
        ("TAC ... rate", False),
    ],
)
def test_output_may_differ_only_by_rounding(shown, found):
    assert (TOOL["first_missing"](shown, "rate = 0.144\nConfirmed\nTAC for 2017: 17.048") is None) == found
