"""What an importer returns: the stock, and the assessment's own figures to check it against."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from mse.importers.imported_stock import ImportedStock
from mse.numerics.arrays import Array


@dataclass(frozen=True)
class ReportedSeries:
    """A series of the source, which the imported model should reproduce."""

    label: str
    of: Literal["ssb", "catch"]
    values: Array  # [year] or [year, replicate], NaN where the source has none
    tolerance: float | None  # past this relative difference the import is refused; None for data that were only fitted
    fleets: Sequence[str] | None = None  # whose catch it is, if not every fleet's


@dataclass(frozen=True)
class ImportedAssessment:
    path: Path
    stock: ImportedStock
    series: Sequence[ReportedSeries]
