"""The page in a real browser."""

import csv
import re
import shutil
import statistics
from pathlib import Path

import numpy as np
import pytest
from support.reports import LAYOUT_FAULTS, ODD, odd_study, rate, study
from support.runs import require

import mse


@pytest.fixture(scope="module")
def browser():
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        require(False, "needs playwright")
    with sync_playwright() as playwright:
        programs = [
            *map(shutil.which, ("chromium", "chromium-browser", "google-chrome")),
            playwright.chromium.executable_path,
        ]
        program = next((path for path in programs if path and Path(path).exists()), None)
        require(program, "needs Chromium")
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-background-networking"])
        yield browser
        browser.close()


@pytest.fixture
def visit(browser):
    """Opens a page, and fails the test afterwards if it logged anything or asked for anything but itself."""
    noticed, contexts = [], []

    def opened(path, width=1366, unfolded=True, **options):
        contexts.append(browser.new_context(viewport={"width": width, "height": 800}, offline=True, **options))
        page = contexts[-1].new_page()
        page.on("console", lambda message: noticed.append(message.text))
        page.on("pageerror", lambda error: noticed.append(str(error)))
        page.on("request", lambda request: request.url == path.as_uri() or noticed.append(request.url))
        page.goto(path.as_uri())
        if unfolded:
            page.evaluate("document.querySelectorAll('.part').forEach(part => part.open = true)")
        return page

    yield opened
    for context in contexts:
        context.close()
    assert noticed == []


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return mse.write_report(mse.run(study(), output=tmp_path_factory.mktemp("run")))


@pytest.fixture(scope="module")
def rows(report):
    with report.with_name("metrics.csv").open(encoding="utf-8-sig") as file:
        return {(row["om"], row["mp"], row["metric"]): row for row in csv.DictReader(file)}


def table(page, name):
    """The text of the rows that can be seen."""
    return page.locator(f"#{name} tbody tr:visible").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.innerText.trim()))"
    )


def assert_shows(text, *values):
    """The numbers in a cell are the values, to the digits that it gives."""
    shown = re.findall(r"\d+\.?\d*", text)
    assert len(shown) >= len(values), text
    for digits, value in zip(shown, values, strict=False):
        assert float(digits) == pytest.approx(float(value), abs=0.5001 * 10 ** -len(digits.partition(".")[2])), text


def untick(page, name, *levels):
    menu = page.locator(".filter", has=page.get_by_text(name, exact=True))
    menu.locator("summary").click()
    for level in levels:
        menu.get_by_label(level, exact=True).uncheck()
    menu.locator("summary").click()


def test_every_number_of_metrics_csv_is_on_the_page(visit, report, rows):
    found = set()
    for mp, om, *cells in table(visit(report), "values"):
        for metric, text in zip(("safe", "yield"), cells, strict=True):
            found.add(key := (om.removesuffix(" (robustness)"), mp, metric))
            assert_shows(text, rows[key]["value"], rows[key]["standard_error"])
            passed = {"true": "✓", "false": "✗", "": ""}[rows[key]["passed"].lower()]
            assert "".join(sign for sign in "✓✗" if sign in text) == passed
    assert found == set(rows)


def test_filters_choose_rows_and_panels_and_recompute_the_range(visit, report, rows):
    page = visit(report)

    def assert_ranges(procedures, models):
        shown = table(page, "reference")
        assert [row[0] for row in shown] == procedures
        for mp, *cells in shown:
            for metric, text in zip(("safe", "yield"), cells, strict=True):
                values = [float(rows[om, mp, metric]["value"]) for om in models]
                assert_shows(text, statistics.median(values), min(values), max(values))
            missed = sum(rows[om, mp, "safe"]["passed"].lower() == "false" for om in models)
            assert (f"✗ misses in {missed}" if missed else "✓") in cells[0]

    assert_ranges(["light", "heavy", "ramp"], ["h_0.5", "h_0.7", "h_0.9"])
    untick(page, "Procedure", "light")
    untick(page, "recruitment.steepness", "0.5")
    assert_ranges(["heavy", "ramp"], ["h_0.7", "h_0.9"])
    assert page.locator("#robustness").is_visible()
    untick(page, "Set", "robustness")
    assert not page.locator("#robustness").is_visible()
    assert page.locator("[data-name=ssb] .panel:visible .title").all_text_contents() == ["heavy", "ramp"] * 2
    assert page.locator("#choice .point").count() == 2
    assert "2 of 3 procedures and 2 of 4 models" in page.inner_text("#showing")
    assert len(table(page, "verdicts")) == 3
    assert "leaky" in page.inner_text("#flags")

    page.locator("[data-name=ssb]").get_by_label("Next model").click()
    assert page.locator("[data-name=catch] .panel:visible", has_text="h_0.7").count() == 2
    assert page.locator("[data-name=catch] .panel:visible").count() == 2
    page.get_by_text("Show all").click()
    assert_ranges(["light", "heavy", "ramp"], ["h_0.5", "h_0.7", "h_0.9"])


def test_a_heading_sorts_by_value_and_then_the_other_way(visit, report, rows):
    page = visit(report)
    order = sorted(float(row["value"]) for key, row in rows.items() if key[2] == "yield")
    for expected in (order[::-1], order):
        page.locator("#values thead").get_by_text("yield").click()
        shown = [rows[om.removesuffix(" (robustness)"), mp, "yield"] for mp, om, *_ in table(page, "values")]
        assert [float(row["value"]) for row in shown] == expected


def test_names_appear_as_typed_and_fit(visit, tmp_path):
    path = mse.write_report(mse.run(odd_study()), tmp_path / "odd.html")
    for width in (1366, 360):
        page = visit(path, width)
        assert page.evaluate(LAYOUT_FAULTS) == []
    assert page.title() == page.inner_text("h1") == ODD[0]
    assert [row[0] for row in table(page, "reference")][: len(ODD)] == ODD
    assert set(ODD) <= set(page.locator("[data-name=ssb] .title").all_text_contents())
    assert f"{ODD[2]}_{ODD[3]}" in page.locator(".stepper option").all_text_contents()


def test_the_reader_chooses_the_axes_of_the_trade_off(visit, report, rows):
    page = visit(report, unfolded=False)
    assert not page.locator("#reference").is_visible()
    page.locator("#choice [name=y]").select_option("yield")
    page.locator("#choice [name=x]").select_option("safe")
    plot = page.locator("#choice .plot > svg")
    ticks = plot.locator("text[text-anchor=end]").evaluate_all(
        "all => all.map(t => [+t.textContent, t.getAttribute('y') - 4])"
    )
    places = plot.locator(".point").evaluate_all("all => all.map(g => g.transform.baseVal[0].matrix.f + 7)")
    line = np.polyfit(*np.array(ticks).T[::-1], 1)
    for mp, place in zip(("light", "heavy", "ramp"), places, strict=True):
        median = statistics.median(float(rows[f"h_{h}", mp, "yield"]["value"]) for h in (0.5, 0.7, 0.9))
        assert np.polyval(line, place) == pytest.approx(median, rel=1e-3)
    # `light` is as safe as `ramp`, and catches less.
    assert plot.locator("g:has(> .dominated)").get_attribute("data-mp") == "0"
    page.get_by_role("link", name="They count in the results.").click()
    assert page.locator("#flags table").is_visible()


def test_forty_procedures_fit_a_phone_and_their_summary_one_page(visit, tmp_path):
    many = study(procedures={f"rate {n}": rate(n / 50) for n in range(40)}, replicates=20, description="Words. " * 500)
    path = mse.write_report(mse.run(many), tmp_path / "many.html", om="h_0.5")
    page = visit(path, 360)
    assert page.evaluate(LAYOUT_FAULTS) == []
    assert len(table(page, "verdicts")) == 12
    page.add_style_tag(content="main > section:not(#answer), footer { display: none } #answer { break-after: auto }")
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="Letter"))) == 1
    page.get_by_label("There are 40 procedures").check()
    assert len(table(page, "verdicts")) == 40


def test_it_reads_without_scripts_and_on_paper(visit, report):
    page = visit(report, 700, unfolded=False, java_script_enabled=False)
    page.emulate_media(media="print")
    assert "2 of 3 procedures meet every objective" in page.inner_text("#answer")
    assert page.locator("[data-name=projections] .panel").first.is_visible()
    assert not page.locator("#filters").is_visible()
    assert page.evaluate(LAYOUT_FAULTS) == []
