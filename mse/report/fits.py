"""The report on a fit of the catch-at-age model."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from mse.report.fit_charts import sections
from mse.report.page_parts import PageTable, StockReport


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
