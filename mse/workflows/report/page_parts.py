"""The parts of a report page that are common to runs, fits and diagnostics."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mse.workflows.report.drawing.charts import Chart


@dataclass(frozen=True)
class PageTable:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    """The first cell names the row."""
    note: str = ""


@dataclass(frozen=True)
class Document:
    charts: Callable[[], Iterable[Chart]]
    template: str
    context: Callable[[], dict[str, Any]]
    """Returns the variables that the template receives, including the charts."""
    folder: Path | None = None
    """The folder of the results, or None if they are in memory."""
    models: Sequence[str] = ()


@dataclass(frozen=True)
class StockReport:
    """The contents of the report on a fit, or on the diagnostics, of one stock."""

    kind: str
    name: str
    headline: str
    remarks: Sequence[str]
    tables: Sequence[PageTable]
    sections: Mapping[str, Sequence[Chart]]
    good: bool | None = None
    warnings: Sequence[str] = ()
    appendix: Sequence[PageTable] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)
    """Any of `description`, `settings`, `hashes` and `versions`."""


def stock_document(reports: Sequence[StockReport], folder: Path | None) -> Document:
    charts = [chart for report in reports for section in report.sections.values() for chart in section]
    blank = {"description": "", "settings": "", "hashes": {}, "versions": {}}
    context = {**blank, **reports[0].provenance, "title": reports[0].name, "found": reports}
    return Document(lambda: charts, "stock.html", lambda: context, folder)


def some(names: Sequence[str], most: int = 4) -> str:
    """List a few titles, which may hold commas of their own."""
    shown = names if len(names) <= most + 1 else [*names[:most], f"and {len(names) - most:,} others"]
    return "; ".join(shown)


def percent(chance: float) -> str:
    """Format a probability as a whole percentage. It is 0% or 100% only if it is exactly that."""
    chance = round(chance, 9)
    return "<1%" if 0 < chance < 0.01 else ">99%" if 0.99 < chance < 1 else f"{chance:.0%}"


def number_words(value: Any, digits: int = 4) -> str:
    """Format a number with at least so many significant digits, for a table."""
    if np.isnan(value := float(value)):
        return "–"
    return f"{value:,.0f}" if 10**digits - 1 <= abs(value) < 1e12 else f"{value:.{digits}g}"
