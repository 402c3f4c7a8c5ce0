"""The report on models with areas and discards."""

import numpy as np
from support.models import SELECTIVITY, STOCK, fixed, study

import mse
from mse.workflows.report.runs.advice import rule_chart
from mse.workflows.report.runs.run import Run
from mse.workflows.report.runs.structure import structure_charts


def test_the_page_shows_areas_and_discards_of_the_models_that_have_them(tmp_path):
    fleets = {"seine": {"selectivity": SELECTIVITY.tolist(), "retention": 0.75}}
    models = {"plain": STOCK, "divided": STOCK | {"areas": {"north": 1, "south": 3}, "fleets": fleets}}
    procedures = {"tac": fixed(60), "steady": {"rule": {"type": "fixed_effort", "effort": 0.8}, "control": "effort"}}
    results = mse.run(study(4, 2, procedures, {"operating_models": models}), output=tmp_path / "run")
    areas, discards = structure_charts(Run(results))
    assert {panel.models for chart in (areas, discards) for panel in chart.panels} == {(1,)}
    lines = {mark.tip: np.asarray(mark.y) for chart in (areas, discards) for mark in chart.panels[0].marks if mark.tip}
    np.testing.assert_allclose(lines["south"], 3 * lines["north"], 1e-6)
    np.testing.assert_allclose([lines["Landings"][-1], lines["Dead discards"][-1]], [45, 15], 1e-6)
    labels = {panel.title: panel.y.label for panel in rule_chart(Run(results)).panels}
    assert labels["steady, effort"].startswith("Effort") and labels["tac"].startswith("TAC")
    page = mse.write_report(results).read_text()
    assert "<b>unfished SSB</b> north 25%, south 75%" in page and "<b>fleet seine</b> retention 0.75" in page
