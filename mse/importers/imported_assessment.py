"""What an importer returns: the stock, and the assessment's own figures to check it against."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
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
    # A larger relative difference stops the import. It is None for data that the assessment only fitted.
    tolerance: float | None
    fleets: Sequence[str] | None = None  # the fleets whose catch this is, or None for all fleets


@dataclass(frozen=True)
class ReportedPoints:
    """The source's own reference points, in its units. They are printed beside the model's."""

    b0: float | None = None
    msy: float | None = None
    bmsy: float | None = None
    depletion: float | None = None  # SSB in the last year of the history, as a share of B0


@dataclass(frozen=True)
class ImportOptions:
    """What the user asked of a reader."""

    replicates: int | None = None  # the most that are wanted; 1 is the best fit alone, and None leaves it to the reader
    collapse: bool = False  # whether to fold sexes, seasons and areas into one


@dataclass(frozen=True)
class ImportedAssessment:
    path: Path
    stock: ImportedStock
    series: Sequence[ReportedSeries]
    catches: Mapping[str, Array]  # the real catch [year] of each fleet that the source gives it for
    reported: ReportedPoints = ReportedPoints()
    files: Mapping[str, Path] = field(default_factory=dict)  # the file that gave each thing, such as "maturity"
    folded: "ImportedAssessment | None" = None  # what to import if the stock's structure does not reproduce the source
