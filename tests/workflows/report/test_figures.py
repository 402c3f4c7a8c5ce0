"""The figures hold the right numbers, whichever way they are painted."""

import itertools
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from support.reports import ODD, STOCK, odd_study, rate, study
from support.runs import command

import mse
from mse.workflows.report.drawing import style
from mse.workflows.report.drawing.charts import SMALL, Line, Panel, Points, axis
from mse.workflows.report.drawing.geometry import PanelLayout
from mse.workflows.report.drawing.svg import panel_svg
from mse.workflows.report.page import document_of
from mse.workflows.report.runs.performance import dominated
from mse.workflows.report.runs.run import quantiles

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def results():
    return mse.run(study())


def panel(figure, title):
    return next(axes for axes in figure.axes if axes.get_title("left") == title)


def has_line(axes, x, y):
    """Whether some line ends with these points."""
    ends = (line.get_xydata()[-len(x) :] for line in axes.lines)
    return any(end.shape == (len(x), 2) and np.allclose(end, np.column_stack([x, y]), 1e-5) for end in ends)


def chart_of(results, name):
    return next(chart for chart in document_of(results).charts() if chart.name == name)


def test_a_projection_has_its_quantiles_replicates_and_limit(results):
    axes = panel(mse.figures(results)["ssb_h_0.7"], "heavy")
    ssb = results.trajectories.ssb.sel(om="h_0.7", mp="heavy")
    assert has_line(axes, ssb.year, ssb.median("replicate"))
    assert has_line(axes, ssb.year, ssb.sel(replicate=2))
    assert has_line(axes, [2028], [300])
    outer = axes.collections[-2].get_paths()[0].vertices
    assert np.unique(outer[outer[:, 0] == 2024, 1]) == pytest.approx(np.quantile(ssb.sel(year=2024), [0.05, 0.95]))
    assert axes.get_ylabel() == "SSB (kt)"


def test_probability_by_year_has_each_model_and_the_objective(results):
    axes = panel(mse.figures(results)["probability_safe"], "heavy")
    ssb = results.trajectories.ssb.sel(mp="heavy")
    assert all(has_line(axes, ssb.year, (ssb.sel(om=om) >= 300).mean("replicate")) for om in ssb.om)
    assert has_line(axes, [2020.5, 2028.5], [0.75, 0.75])


def test_a_rule_is_drawn_at_the_models_reference_points(results):
    estimate, tac = panel(mse.figures(results)["rules_h_0.5"], "ramp").lines[-1].get_data()
    assert {200, 400} <= set(np.round(estimate, 3))
    assert tac == pytest.approx(0.1 * estimate * np.clip((estimate - 200) / 200, 0, 1), abs=1e-4)


def test_a_perfect_estimate_lies_on_the_truth_that_it_reads():
    keys = rate(0.1) | {"estimator": {"type": "perfect", "of": "biomass"}}
    (drawn,) = chart_of(mse.run(study(operating_models={"a": STOCK}, procedures={"p": keys})), "estimate").panels
    assert drawn.x.label == "True total biomass (kt)"
    assert drawn.marks[-1].y == pytest.approx(drawn.marks[-1].x)


def test_fishing_at_fmsy_ends_at_the_centre_of_the_kobe_plot():
    still = STOCK | {"recruitment": STOCK["recruitment"] | {"sigma": 0}}
    msy = {"msy": {"rule": {"type": "fixed_tac", "tac": "MSY"}}}
    f = mse.run(study(operating_models={"a": still})).trajectories.reference_point.sel(reference="FMSY").values.flat[0]
    still["history"] = STOCK["history"] | {"f": float(f)}
    end = chart_of(mse.run(study(operating_models={"a": still}, procedures=msy)), "kobe").panels[-1].marks[-1]
    assert [*end.x, *end.y] == pytest.approx([1, 1], abs=1e-3)


def test_a_trade_off_spans_the_reference_models_and_hollows_the_dominated():
    tacs = {f"tac{tac}": {"rule": {"type": "fixed_tac", "tac": tac}} for tac in (10, 20)}
    models = {"full": STOCK, "half": STOCK | {"implementation": {"multiplier": 0.5}}}
    models["other"] = STOCK | {"set": "robustness", "implementation": {"multiplier": 3}}
    for better, hollow in (("more", {"tac10"}), ("less", set())):
        metrics = {"yield": {"type": "mean", "of": "catch"}, "f": {"type": "mean", "of": "f", "better": better}}
        run = mse.run(study(operating_models=models, procedures=tacs, metrics=metrics))
        marks = chart_of(run, "trade_offs").panels[0].marks
        assert {mark.name for mark in marks if isinstance(mark, Points) and mark.hollow} == hollow
        bar, _, point = (mark for mark in marks if mark.mp == 1)
        assert [*bar.x, *point.x] == pytest.approx([10, 20, 15])


def test_equals_do_not_dominate_each_other():
    assert dominated(np.array([[1, 3], [1, 3], [3, 1], [1, 2], [2, 2]])).tolist() == [False, False, False, True, False]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_models_with_other_ages_and_histories_keep_their_own():
    short = STOCK | {"history": STOCK["history"] | {"years": 2}, "ages": {"first": 1, "last": 6}, "weight": 0.1}
    short |= {"maturity": 1, "fleets": {"trawl": {"selectivity": 1}}}
    run = mse.run(study(operating_models={"long": STOCK, "twin": STOCK, "short": short}))
    assert [each.title for each in chart_of(run, "weight").panels] == ["long and twin", "short"]
    assert [each.models for each in chart_of(run, "ssb").panels if each.title == "History"] == [(0,), (1,)]
    assert mse.figures(run)["ssb_short"].axes[0].get_xlim()[0] == pytest.approx(2019, abs=0.2)


def test_a_procedure_keeps_its_look_whichever_are_drawn(results):
    for figure in (mse.figures(results)["catch_leaky"], mse.figures(results, mp="ramp")["catch_leaky"]):
        assert style.COLOURS[2] in [line.get_color() for line in panel(figure, "ramp").lines]
    assert len({(style.colour(n), style.shape(n)) for n in range(56)}) == 56


def test_quantiles_pass_over_missing_replicates():
    values = np.random.default_rng(1).normal(size=(3, 41))
    values[1, ::3], values[2] = np.nan, np.nan
    found = quantiles(values, [0.05, 0.5, 1])
    assert found[:, :2] == pytest.approx(np.nanquantile(values[:2], [0.05, 0.5, 1], axis=1))
    assert np.isnan(found[:, 2]).all()


@pytest.mark.parametrize("ends", [(0, 0), (0, 3e-7), (0.9991, 1), (-4, 7), (12.5, 12.5), (0, 2.3e6), (0, 7e12)])
def test_ticks_say_where_they_are(ends):
    made = axis("", ends, zero=False)
    assert made.low <= ends[0] <= ends[1] <= made.high
    assert len(made.ticks) >= 2
    for tick, words in made.ticks.items():
        read = words.replace(",", "").replace("−", "-").replace("k", "e3").replace("M", "e6")
        assert float(read) == pytest.approx(tick, rel=1e-9, abs=0)


def test_the_page_puts_a_line_at_its_ticks_and_leaves_its_gaps():
    drawn = Panel("", axis("x", [0, 10]), axis("y", [0, 4]), [Line([0, 2, 4, 6, 10], [0, 1, np.nan, 3, 4])])
    picture = ElementTree.fromstring(panel_svg(drawn, PanelLayout.of([drawn], SMALL)))
    grid, context, line = (path.get("d") for path in picture.iter("path"))
    xs, ys = re.findall(r"M(\d+) \d+v", context), re.findall(r"(\d+)H", grid)
    runs = [np.cumsum(np.array(re.findall(r"-?\d+", run), int).reshape(-1, 2), 0) for run in line.split("M")[1:]]
    expected = [[(xs[0], ys[0]), (xs[1], ys[1])], [(xs[3], ys[3]), (xs[5], ys[4])]]
    assert np.array_equal(runs, np.array(expected, int))


def test_names_appear_as_typed_and_no_text_is_cut_off_or_covered():
    figures = mse.figures(mse.run(odd_study()))
    for name in ("trade_offs", f"ssb_{ODD[2]}_{ODD[3]}"):
        figure = figures[name]
        FigureCanvasAgg(figure).draw()
        texts = [*figure.texts, *figure.legends[0].get_texts()]
        for axes in figure.axes:
            texts += [axes._left_title, axes.xaxis.label, axes.yaxis.label, *axes.texts]
            texts += [*axes.get_xticklabels(), *axes.get_yticklabels()]
        assert set(ODD) <= {text.get_text() for text in texts}
        assert not any(text.get_parse_math() for text in texts)
        boxes = [text.get_window_extent().padded(-1) for text in texts]
        assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
        assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_files_are_written_under_safe_and_distinct_names(tmp_path):
    keys = {"operating_models": {"../a": STOCK, "..?a": STOCK}, "storage": {"variables": ["catch"]}, "metrics": {}}
    mse.run(study(**keys, procedures={ODD[3]: rate(0.1)}), output=tmp_path)
    command("report", tmp_path, "--figures", "svg")
    assert {"catch_.._a.svg", "catch_.._a_.svg"} <= {path.name for path in (tmp_path / "figures").iterdir()}
    assert ODD[3] in ElementTree.parse(tmp_path / "figures/catch_.._a.svg").getroot().itertext()
    command("report", tmp_path, "--figures", "png", "--figures", "pdf", "--om", "../a")
    assert (tmp_path / "figures/weight.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "figures/weight.pdf").read_bytes().startswith(b"%PDF")


def test_the_documented_example_runs(tmp_path, monkeypatch):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/report.md").read_text("utf-8"), re.DOTALL)
    monkeypatch.chdir(tmp_path)
    exec(example.replace("configs/", f"{ROOT.as_posix()}/configs/"), {})
    assert {path.name for path in tmp_path.iterdir()} == {"cleary.html", "low.pdf"}
