"""What the engine works out for a model that has been written: its reference points, last catches and surveys."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mse.config.validation import one_cell
from mse.errors import InputError, RunError
from mse.importers.imported_assessment import ReportedPoints
from mse.numerics.arrays import Vector
from mse.numerics.streams import Streams
from mse.operating_model.model import PROBE, OperatingModel, read_model
from mse.stock.population import Population


@dataclass(frozen=True)
class ModelSummary:
    model: OperatingModel
    population: Population

    @classmethod
    def of(cls, path: Path, replicates: int, projection_years: int = 1, **keys: Any) -> "ModelSummary":
        """Run the history of the model in a file, with any `keys` in place of its own."""
        node = one_cell(path)
        model = read_model(node).model_copy(update=keys)
        streams = Streams(0, np.arange(max(replicates, PROBE)) % replicates)
        return cls(model, model.prepared(model.context(projection_years, replicates, streams, node)).population())

    def point(self, name: str) -> Vector:
        """A reference point [replicate or 1], which is NaN where it does not exist."""
        with np.errstate(all="ignore"), suppress(InputError, RunError):
            return self.population.references[name]
        return np.full(1, np.nan)

    def history(self, name: str) -> Vector:
        """The median over replicates of a series [year]."""
        return np.median(self.population.past.trajectory.series(name), axis=1)

    def catches(self) -> Mapping[str, Vector]:
        """The median catch [year] of each fleet."""
        catches = np.median(self.population.past.trajectory.series_by_fleet("catch"), axis=-1)
        return dict(zip(self.model.fleets, catches, strict=True))

    def points(self) -> ReportedPoints:
        """The medians of the points that sources report."""
        b0, last = self.point("B0"), self.population.past.trajectory.series("ssb")[-1]
        values = b0, self.point("MSY"), self.point("BMSY"), last / np.where(b0 > 0, b0, np.nan)
        return ReportedPoints(*(None if np.isnan(each).all() else float(np.nanmedian(each)) for each in values))

    def shares(self) -> dict[str, float | None]:
        """Each fleet's share of the TAC, or None for a fleet that fishes outside it."""
        fleets = self.model.fleets
        return {name: _share(fleet.share) if fleet.shares_tac else None for name, fleet in fleets.items()}


def _share(share: Any) -> float:
    return 1.0 if share is None else float(share)
