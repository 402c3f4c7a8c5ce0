"""`Header`, which describes a run. Every result file holds it, so that results can be used without the study."""

import functools
import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mse.errors import InputError
from mse.results.files.stored_file import cure_for
from mse.results.layout import Layout
from mse.results.variables import INTERFERENCE, VARIABLES

FORMAT_VERSION = 1


class NewerFormat(InputError):
    """A file is from a later version of mse, so it is neither read nor written again."""


@functools.cache
def version(package: str = "fishery-mse") -> str:
    return metadata.version(package)


@dataclass(frozen=True)
class Header:
    name: str
    description: str
    identity: str
    replicates: int
    layout: Layout
    variables: tuple[str, ...]
    """The names of the stored variables."""
    limit: int | None
    """The most replicates whose trajectories are stored."""
    compress: bool
    metrics: tuple[Mapping[str, Any], ...]
    """The definitions of the metrics, as plain values."""
    engine: str = field(default_factory=version)
    """The version that computed the numbers."""

    @property
    def models(self) -> int:
        return len(self.layout.labels["om"])

    @property
    def stored_replicates(self) -> int:
        return min(self.limit or self.replicates, self.replicates)

    @property
    def stored_layout(self) -> Layout:
        return replace(self.layout, variables=self.variables)

    @property
    def summary_bytes(self) -> int:
        """About how many bytes the summaries of one model take."""
        # Most summaries, and the counts of flags, take no more than a double.
        years = sum(m["last_year"] - m["first_year"] for m in self.metrics if m.get("statistic") == "quantile_of_years")
        return self.replicates * len(self.layout.labels["mp"]) * (8 * (len(self.metrics) + 1) + 4 * years)

    @property
    def size(self) -> int:
        """About how many bytes the results take, before any compression."""
        return self.models * (self.stored_replicates * bytes_per_replicate(self.stored_layout) + self.summary_bytes)

    @functools.cached_property
    def fingerprint(self) -> str:
        """A hash of the header. Blocks can be merged only if they have the same fingerprint."""

        def others(names: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(name for name in names if name != INTERFERENCE)

        # These two follow from the study, and are left out so that blocks from before they were recorded still fit.
        layout = replace(self.layout, variables=others(self.layout.variables), reused_rows={})
        essence = replace(
            self, name="", description="", replicates=0, compress=False, layout=layout, variables=others(self.variables)
        )
        return hashlib.sha256(essence.text().encode()).hexdigest()

    def text(self) -> str:
        keys = asdict(self)
        for key in ("reused_rows", "fbar_ages", "plausibility", "decided_years", "intervals"):
            if not keys["layout"][key]:
                del keys["layout"][key]
        return json.dumps(keys, default=np.generic.item)

    def attributes(self, provenance: Mapping[str, str]) -> dict[str, Any]:
        """The global attributes of the result files."""
        return {
            "Conventions": "CF-1.8",
            "title": self.name,
            **({"comment": self.description} if self.description else {}),
            "source": f"fishery-mse {self.engine}",
            # No date, so that the same study gives the same files.
            "history": "simulated by mse run",
            "format_version": FORMAT_VERSION,
            "replicates": self.replicates,
            "identity": self.identity,
            **provenance,
            "header": self.text(),
        }

    @classmethod
    def read(cls, attributes: Mapping[str, Any], path: Path) -> "Header":
        """The header among the attributes of the file at `path`."""
        found = attributes.get("format_version")
        if not isinstance(found, int | np.integer):
            raise InputError.at(
                path, f"was not written by mse: it has no whole number as its format_version. {cure_for(path)}"
            )
        if found > FORMAT_VERSION:
            raise NewerFormat.at(
                path,
                f"has format version {found}, which is newer than the version {FORMAT_VERSION} that this mse "
                f"({version()}) reads. Upgrade it: pip install --upgrade fishery-mse",
            )
        try:
            keys = json.loads(attributes["header"], object_hook=_with_tuples)
            return cls(**keys | {"layout": Layout(**keys["layout"])})
        except (KeyError, TypeError, ValueError):
            raise InputError.at(path, f"has lost the attribute `header`, or it is damaged. {cure_for(path)}") from None


PROVENANCE = ("study", "hashes", "versions", "warnings")
"""The attributes that say where results came from. The study is YAML, and the rest JSON. `warnings` may be absent."""


def bytes_per_replicate(layout: Layout) -> int:
    """Return the bytes that one replicate of one model takes."""
    return sum(math.prod(layout.shape(name)) * np.dtype(VARIABLES[name].dtype).itemsize for name in layout.variables)


def _with_tuples(mapping: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in mapping.items()}


def stored_study(text: str) -> dict[str, Any]:
    """Read the attribute `study`."""
    try:
        return dict(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    except yaml.YAMLError:  # The fast loader refuses the escape that stands for an undecodable byte in a path.
        return dict(yaml.safe_load(text))
