"""`Definition`, which describes a metric as plain data for merging and reporting."""

import hashlib
from dataclasses import asdict, dataclass
from typing import Any


def summary_key(label: str) -> str:
    """The name of a metric's summary. A label may be any text, which the name of a NetCDF variable may not."""
    return f"summary_{hashlib.sha256(label.encode()).hexdigest()[:16]}"


@dataclass(frozen=True)
class Definition:
    label: str
    statistic: str
    """How the summaries are combined: the name of a statistic in `mse.metrics.weighted`."""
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
    over_models: str = "each"
    """`pooled` if the objective applies to all reference models as one sample."""

    @property
    def is_pooled(self) -> bool:
        return self.over_models == "pooled"

    @property
    def has_objective(self) -> bool:
        return self.at_least is not None or self.at_most is not None

    def plain(self) -> dict[str, Any]:
        """Return the fields for a header. `each` is left out, so that the blocks of earlier versions still merge."""
        return {key: value for key, value in asdict(self).items() if (key, value) != ("over_models", "each")}

    @property
    def key(self) -> str:
        return summary_key(self.label)
