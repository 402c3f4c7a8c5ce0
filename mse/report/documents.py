"""What a page is made of, whatever it is about."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mse.report.charts import Chart


@dataclass(frozen=True)
class Table:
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
    """What the template is given, the charts included."""
    folder: Path | None = None
    """Where the results are, unless they are in memory."""
    models: Sequence[str] = ()


def number_words(value: Any) -> str:
    """A number to four digits, for a table."""
    if np.isnan(value := float(value)):
        return "–"
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
