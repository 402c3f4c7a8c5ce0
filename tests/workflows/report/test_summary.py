"""The numbers on the first page, and in the pooled figures, against those worked out from the trajectories."""

import numpy as np
import pytest
from support.reports import STOCK, rate, study

import mse
from mse.metrics.definitions import Definition
from mse.metrics.formatting import sentence
from mse.workflows.report.page import document_of
from mse.workflows.report.runs.tables import truth_words

SHARES = {"low": 0.75, "high": 0.25}


@pytest.fixture(scope="module")
def results():
    """`low` has three times the plausibility of `high`. The robustness model must not count."""

    def model(f, **keys):
        history = {"type": "equilibrium", "f": f, "years": 3, "last_year": 2020}
        points = {"LRP": 400, "FMSY": 0.3}
        return (
            STOCK | {"history": history, "reference_points": points, "implementation": {"decided_catches": [7]}} | keys
        )

    models = {"low": model(0.6, plausibility=3, title="Low"), "high": model(0.1), "other": model(0, set="robustness")}
    procedures = {
        "cutoff": rate(0.2) | {"title": "A cutoff", "rule": {"type": "escapement", "cutoff": 450, "rate": 0.2}},
        "by_f": {"rule": {"type": "fixed_f", "f": 0.4}, "control": "f"},
    }
    metrics = {"depletion": {"type": "mean", "of": "ssb", "at_least": 1, "title": "Mean SSB"}}
    return mse.run(study(operating_models=models, procedures=procedures, metrics=metrics, replicates=40))


@pytest.fixture(scope="module")
def page(results):
    return document_of(results).context()


def pooled(values):
    return sum(share * values.sel(om=om).mean("replicate") for om, share in SHARES.items()).values


def weighted_median(values):
    sample = np.concatenate([np.repeat(values.sel(om=om), int(4 * share)) for om, share in SHARES.items()])
    return pytest.approx(np.median(sample), abs=float(np.diff(np.sort(sample)[78:82]).max()))


def test_the_stock_is_compared_with_its_limit(results, page):
    ssb = results.trajectories.history_ssb.sel(history_year=2020)
    assert ssb.sel(om="low").max() < 400 < ssb.sel(om="high").min()
    limit, _, fishing = page["status"].comparisons
    assert page["status"].headline == "75% pooled chance that SSB was below LRP in 2020"
    assert (limit.worst, limit.worst_model, fishing.words) == (1, "Low", "F was above FMSY")
    assert (fishing.chance, fishing.ratio) == pytest.approx((0.75, 0.6 / 0.3))


def test_the_table_starts_at_the_first_advice_and_uses_catch_where_there_is_no_tac(results, page):
    first, closure, catch, objective, risk = page["table"].columns
    data = results.trajectories
    tac = data.tac.sel(mp="cutoff", year=slice(2022, None))
    assert first.title == "First TAC, 2022"
    assert first.entries[0].value == weighted_median(tac.sel(year=2022))
    assert first.entries[1].value == weighted_median(data.catch.sel(mp="by_f", year=2022))
    assert first.entries[1].note.startswith("catch (sets F, not a TAC)")
    assert [entry.value for entry in closure.entries] == pytest.approx([pooled((tac == 0).any("year")).item(), 0])
    assert [entry.value for entry in catch.entries] == pytest.approx(pooled(data.catch.mean("year")), rel=1e-5)
    assert [entry.value for entry in risk.entries] == pytest.approx(pooled((data.ssb < 400).mean("year")))
    assert (objective.title, objective.basis) == ("Mean SSB", "worst model")
    worst = data.ssb.sel(om=list(SHARES)).mean(["year", "replicate"]).min("om")
    assert [entry.value for entry in objective.entries] == pytest.approx(worst.values, rel=1e-5)
    assert closure.shades() == [0, 1]
    assert pooled(tac.sel(year=2022) == 0) > 0.5
    assert page["table"].remarks == ["Passing, but likely to start with a closure: A cutoff."]


def test_pooled_figures_weigh_the_models(results, page):
    projections, kobe = page["sections"]["Projections"]
    data = results.trajectories.sel(mp="cutoff")
    assert len(projections.panels) == 4
    for panel, name in zip(projections.panels, ("ssb", "catch", "f", "index"), strict=True):
        line = next(mark for mark in panel.marks if mark.tip == "A cutoff")
        assert line.y[-1] == weighted_median(data[name].sel(year=2028).squeeze())
    green = kobe.panels[0].marks[0]
    healthy = (data.ssb >= data.reference_point.sel(reference="BMSY")) & (data.f <= 0.3)
    assert green.high[2::2] == pytest.approx(pooled(healthy))


def test_the_page_leaves_out_what_is_constant_but_python_still_has_it(results, page):
    drawn = {chart.name: bool(chart.panels) for chart in page["sections"]["Assumptions"]}
    assert drawn == {"natural_mortality": False, "weight": False, "recruitment": True}
    assert "weight" in mse.figures(results)


def test_stored_definitions_read_as_english():
    def read(words, unit):
        return sentence(Definition("", "mean", words, words, 1, 1, unit))

    assert read("Mean catch by a and b and c in 2021", "kt") == "Mean catch by a, b and c in 2021 (kt)"
    assert read("Share of the fish that are shorter than 23", "proportion").endswith("whose length is below 23")


def test_an_estimate_with_error_is_not_called_the_truth():
    perfect, shortcut, index = ({"estimator": {"type": kind}} for kind in ("perfect", "shortcut", "index"))
    assert truth_words(perfect) == truth_words({"fleets": {"a": shortcut, "b": perfect}}) == "Knows the true stock"
    assert (truth_words(shortcut), truth_words(index)) == ("Assessment error is assumed", "")
