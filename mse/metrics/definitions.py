"""`Definition`, which describes a metric as plain data for merging and reporting."""

import hashlib
from dataclasses import dataclass


def summary_key(label: str) -> str:
    """The name of a metric's summary. A label may be any text, which the name of a NetCDF variable may not."""
    return f"summary_{hashlib.sha256(label.encode()).hexdigest()[:16]}"


@dataclass(frozen=True)
class Definition:
    label: str
    statistic: str
    """How the summaries are combined: a key of `mse.metrics.statistics.STATISTICS`."""
    definition: str
    """What is computed, in plain words."""
    description: str
    """The user's own words, or else the definition."""
    first_year: int
    last_year: int
    unit: str = ""
    better: str = ""
    """`more`, `less`, or empty if that is not known."""
    at_least: float | None = None
    at_most: float | None = None
    of: str = ""
    threshold: str = ""
    quantile: float | None = None
    all_years: bool = False
    """Whether a probability is also known in the years outside its window."""

    @property
    def key(self) -> str:
        return summary_key(self.label)
