"""The report on a fit, and its figures."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mse.numerics.arrays import Array
from mse.workflows.report.drawing.charts import (
    LARGE,
    Axis,
    Band,
    Chart,
    Line,
    Mark,
    Panel,
    Points,
    axis,
    bars,
    fitted,
    horizontal_line,
    with_unit,
    year_axis,
)
from mse.workflows.report.drawing.style import COLOURS, DASHED, GREY, INK, shades
from mse.workflows.report.page_parts import PageTable, StockReport

_BLUE, _ORANGE = COLOURS[:2]
_FIT, _INTERVAL = Line(colour=_BLUE, width=1.8), Band(colour=_BLUE, opacity=0.2)
_SEEN = Points(radius=2.3)
_OBSERVED_AND_FITTED: list[tuple[str, Mark]] = [("Observed", _SEEN), ("Fitted", _FIT)]
_Z = 1.96
_WIDEST = 3
"""An interval is cut off at this multiple of the series' highest estimate, as a poorly estimated one is very wide."""


def sections(fit: Any) -> dict[str, list[Chart]]:
    with np.errstate(all="ignore"):  # A fit that failed is drawn too.
        by_title = {
            "Stock": [_stock(fit), _selectivity(fit)],
            "Fits": [_indices(fit), _catches(fit), _ages(fit)],
            "Residuals": [_index_residuals(fit), _age_residuals(fit)],
            "Retrospective": [_retrospective(fit)],
        }
    return by_title


def _labels(fit: Any) -> dict[str, tuple[str, str]]:
    return {
        "ssb": ("Spawning biomass", with_unit("SSB", fit.ssb.attrs.get("units_label"))),
        "depletion": ("Depletion", "SSB / B0 (ratio)"),
        "recruits": ("Recruitment", f"Recruits at age {int(fit.age[0])} (model units)"),
        "f": ("Fishing mortality", "F (per year)"),
    }


def _estimated(years: Array, values: Array, errors: Array) -> list[Mark]:
    """Return the marks for a positive quantity and its lognormal interval."""
    factor = np.exp(_Z * np.sqrt(np.log1p(np.where(values > 0, errors / values, 0) ** 2)))
    high = np.minimum(values * factor, _WIDEST * np.fmax.reduce(values))
    return [replace(_INTERVAL, x=years, low=values / factor, high=high), replace(_FIT, x=years, y=values)]


def _stock(fit: Any) -> Chart:
    years, x = fit.year.values, year_axis(fit.year.values)
    panels = [
        fitted(title, x, label, _estimated(years, fit[name].values, fit[f"{name}_standard_error"].values))
        for name, (title, label) in _labels(fit).items()
    ]
    mortality = _estimated(
        years, fit.natural_mortality.values[:, -1], fit.natural_mortality_standard_error.values[:, -1]
    )
    panels.append(fitted("Natural mortality", x, f"M at age {int(fit.age[-1])} (per year)", mortality))
    deviation, error = fit.recruitment_deviation.values, _Z * fit.recruitment_deviation_standard_error.values
    marks: list[Mark] = [
        horizontal_line(x, 0, width=1, dash=DASHED),
        bars(years, deviation - error, deviation + error, colour=_BLUE, opacity=0.3, width=2),
        Points(years, deviation, radius=2.3, colour=_BLUE),
    ]
    panels.append(fitted("Recruitment deviations", x, "Deviation (log scale)", marks))
    caption = f"The best fit, with 95% intervals. A band stops at {_WIDEST} times the highest estimate."
    return Chart(
        "stock", "The estimated stock", caption, panels, [("Estimate", _FIT), ("95% interval", _INTERVAL)], LARGE
    )


def _age_axis(fit: Any) -> Axis:
    return axis("Age (years)", fit.age.values, zero=False, whole=True)


def _selectivity(fit: Any) -> Chart:
    y = axis("Selectivity (proportion)", fit.selectivity.values[:, -1], 1)
    panels = [
        Panel(str(gear), _age_axis(fit), y, [replace(_FIT, x=fit.age.values, y=values[-1])])
        for gear, values in zip(fit.gear.values, fit.selectivity.values, strict=True)
    ]
    return Chart("selectivity", "Selectivity", f"Of each fleet and survey, in {int(fit.year[-1])}.", panels)


def _surveys(fit: Any) -> Iterator[tuple[str, Any]]:
    """Yield each survey, limited to the years from its first value to its last."""
    for number, name in enumerate(fit.survey.values):
        if len(seen := np.flatnonzero(np.isfinite(fit.observed_index.values[number]))):
            yield str(name), fit.isel(survey=number, year=slice(seen[0], seen[-1] + 1))


def _indices(fit: Any) -> Chart:
    panels = []
    for name, survey in _surveys(fit):
        years, seen, factor = survey.year.values, survey.observed_index.values, np.exp(_Z * survey.index_sigma.values)
        marks: list[Mark] = [
            bars(years, seen / factor, seen * factor, colour=GREY, width=0.8, opacity=0.6),
            replace(_FIT, x=years, y=survey.fitted_index.values),
            replace(_SEEN, x=years, y=seen),
        ]
        panels.append(fitted(name, year_axis(years), "Index (its own units)", marks))
    caption = "Bars are 95% intervals of the observations, so the line should pass through about 19 in 20 of them."
    return Chart("indices", "Fits to the indices", caption, panels, _OBSERVED_AND_FITTED, LARGE)


def _catches(fit: Any) -> Chart:
    years, label = fit.year.values, with_unit("Catch", fit.ssb.attrs.get("units_label"))
    panels = [
        fitted(str(name), year_axis(years), label, [replace(_FIT, x=years, y=made), replace(_SEEN, x=years, y=seen)])
        for name, made, seen in zip(fit.fleet.values, fit.catch_by_fleet.values, fit.observed_catch.values, strict=True)
    ]
    caption = "The model takes each fleet's catch, unless it has a catch_sigma or the stock could not supply it."
    return Chart("catches", "Fits to the catches", caption, panels, _OBSERVED_AND_FITTED)


def _sampled(fit: Any) -> Iterator[tuple[str, Any]]:
    """Yield each fleet or survey that has age samples, limited to the years that have them."""
    for number, name in enumerate(fit.gear.values):
        if (sampled := np.isfinite(fit.observed_proportion.values[number, :, 0])).any():
            yield str(name), fit.isel(gear=number, year=sampled)


def _ages(fit: Any) -> Chart:
    panels, ages = [], fit.age.values
    for name, gear in _sampled(fit):
        sizes = np.nan_to_num(gear.sample_size.values, nan=1)  # Multivariate logistic samples have no size.
        seen, made = (np.average(gear[f"{k}_proportion"].values, 0, sizes) for k in ("observed", "fitted"))
        marks: list[Mark] = [replace(_FIT, x=ages, y=made), replace(_SEEN, x=ages, y=seen, radius=3)]
        panels.append(fitted(name, _age_axis(fit), "Proportion", marks))
    caption = (
        "Proportions at age, averaged over years by sample size." if panels else "Not drawn: there are no age samples."
    )
    return Chart("ages", "Fits to the age samples", caption, panels, _OBSERVED_AND_FITTED)


def _index_residuals(fit: Any) -> Chart:
    panels = []
    for name, survey in _surveys(fit):
        years, residuals, x = survey.year.values, survey.index_residual.values, year_axis(survey.year.values)
        guides = [
            horizontal_line(x, level, width=0.8, colour=GREY, dash=DASHED if level else ()) for level in (-2, 0, 2)
        ]
        marks: list[Mark] = [
            *guides,
            bars(years, 0, residuals, colour=_BLUE, width=1.2),
            replace(_SEEN, x=years, y=residuals),
        ]
        panels.append(fitted(name, x, "Residual (standard deviations)", marks))
    caption = "Log of observed over fitted. Most should lie between the dashed lines, with no long run on one side."
    return Chart("index_residuals", "Residuals of the indices", caption, panels, size=LARGE)


def _age_residuals(fit: Any) -> Chart:
    over, under = Points(colour=_BLUE, opacity=0.65), Points(colour=_ORANGE, hollow=True)
    panels = []
    for name, gear in _sampled(fit):
        years, ages = np.meshgrid(gear.year.values, gear.age.values, indexing="ij")
        residuals = gear.proportion_residual.values
        marks: list[Mark] = [
            replace(mark, x=years[side], y=ages[side], radius=_bubble(residuals[side]))
            for mark, side in ((under, residuals < 0), (over, residuals > 0))
        ]
        x = axis("Year", years, zero=False, whole=True)
        panels.append(Panel(name, x, axis("Age (years)", ages, zero=False, whole=True, pad=0.07), marks))
    caption = (
        "Standardised residuals, by area, up to 6. Diagonal runs are year classes that the model misses, and rows or "
        "blocks suggest that selectivity is wrong."
    )
    keys = [
        ("More than fitted (+2)", replace(over, radius=_bubble(2))),
        ("Fewer (−2)", replace(under, radius=_bubble(2))),
    ]
    caption = caption if panels else "Not drawn: there are no age samples."
    return Chart("age_residuals", "Residuals of the age samples", caption, panels, keys, LARGE)


def _bubble(residuals: Any) -> Any:
    return 2.2 * np.sqrt(np.minimum(np.abs(residuals), 6))


def _retrospective(fit: Any) -> Chart:
    peels, title = fit.sizes["peel"], "Retrospective"
    if not peels:
        return Chart("retrospective", title, "Not drawn: no years were peeled.")
    recent = fit.isel(year=slice(-max(20, 2 * peels), None))
    years, colours, panels = recent.year.values, shades(peels + 1)[-2::-1], []
    for name, rho in zip(fit.quantity.values, fit.mohns_rho.values, strict=True):
        marks: list[Mark] = []
        for peel, (values, colour) in enumerate(zip(recent[f"retrospective_{name}"].values, colours, strict=True), 2):
            marks += [
                Line(years, values, colour=colour, width=1.3),
                Points(years[[-peel]], values[[-peel]], 3, colour=colour),
            ]
        marks.append(Line(years, recent[name].values, colour=INK, width=2))
        heading, label = _labels(fit)[name]
        subtitle = f"Mohn's rho {rho:.2f}" if np.isfinite(rho) else "Mohn's rho is not defined"
        panels.append(fitted(heading, year_axis(years), label, marks, subtitle=subtitle))
    keys: list[tuple[str, Mark]] = [("All data", Line(width=2))]
    keys += [(f"To {years[-1] - peel}", Line(colour=colour)) for peel, colour in enumerate(colours, 1)]
    caption = (
        "The fit repeated without its last years. Ends that all fall on one side show a bias in the latest estimate."
    )
    return Chart("retrospective", title, caption, panels, keys, LARGE)


def fit_report(fit: Any) -> StockReport:
    """Build the report's contents from `fit`, the Dataset of a fit.nc."""
    about, converged = fit.attrs, bool(fit.attrs["converged"])
    checks = (
        f"{about['agreeing_starts']} of {about['starts']} starts agree, and the largest gradient is "
        f"{about['largest_gradient']:.1g}."
    )
    return StockReport(
        kind="Stock assessment",
        name=about["name"],
        headline="The fit converged" if converged else "The fit did not converge: do not use these estimates",
        remarks=[checks if converged else f"The cause: {about['failure']}.", *about["notes"].splitlines()],
        tables=list(_tables(fit)),
        sections=sections(fit),
        good=converged,
        warnings=about["warnings"].splitlines(),
        appendix=[_parameters(fit)],
        provenance={"description": about["title"], "settings": about["settings"]}
        | {name: json.loads(about[name]) for name in ("hashes", "versions")},
    )


def _tables(fit: Any) -> Iterator[PageTable]:
    last, unit = int(fit.year[-1]), fit.ssb.attrs.get("units_label", "model units")
    names = {
        "b0": f"B0 ({unit})",
        "r0": "R0 (model units)",
        "steepness": "Steepness",
        "ssb": f"SSB in {last} ({unit})",
        "depletion": f"SSB / B0 in {last}",
        "f": f"F in {last} (per year)",
    }
    rows = [
        [words, *(fit[n].values.flat[-1] for n in (name, f"{name}_standard_error"))] for name, words in names.items()
    ]
    rows += [
        [f"q of {s}", *pair]
        for s, *pair in zip(fit.survey.values, fit.q.values, fit.q_standard_error.values, strict=True)
    ]
    yield PageTable(
        "Estimates", ["Quantity", "Estimate", "Standard error"], rows, "A fixed value has a standard error of 0."
    )
    if fit.sizes["peel"]:
        words = {"ssb": "SSB", "f": "F", "recruits": "Recruits"}
        rows = [[words.get(q, q), rho] for q, rho in zip(fit.quantity.values, fit.mohns_rho.values, strict=True)]
        note = "The mean relative difference between each peel's last year and the whole fit. Near 0 is good."
        yield PageTable(f"Retrospective bias over {fit.sizes['peel']} peels", ["Quantity", "Mohn's rho"], rows, note)


def _parameters(fit: Any) -> PageTable:
    columns = [fit[name].values for name in ("estimate", "estimate_standard_error", "prior_mean", "prior_sd")]
    rows = [[name, *row] for name, row in zip(fit.parameter.values, np.column_stack(columns), strict=True)]
    header = ["Parameter", "Estimate", "Standard error", "Prior mean", "Prior SD"]
    return PageTable("Every estimated parameter", header, rows)
