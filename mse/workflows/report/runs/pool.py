"""The replicates of several operating models as one sample, in which each model counts by its plausibility."""

from collections.abc import Callable, Sequence

import numpy as np

from mse.config import Threshold
from mse.numerics.arrays import Array, Mask
from mse.workflows.report.runs.run import MOST_REPLICATES, Run, Stored, quantiles


class Pool:
    """The reference models among `models`, or all of them if there is none. Each gives at most `most` replicates."""

    def __init__(self, run: Run, models: Sequence[int], most: int = MOST_REPLICATES) -> None:
        self.run, self.replicates = run, min(run.replicates, most)
        self.models = [om for om in models if run.scores.reference[om]] or list(models)
        shares = np.array([run.results.layout.plausibility.get(run.labels["om"][om], 1.0) for om in self.models])
        self._weights = np.repeat(shares / shares.sum() / self.replicates, self.replicates)
        self._is_even = np.ptp(shares) == 0

    @property
    def is_one_model(self) -> bool:
        return len(self.models) == 1

    @property
    def model_words(self) -> str:
        if self.is_one_model:
            return f"the model “{self.run.model_words(self.models[0])}”"
        return f"{len(self.models)} {self.run.scores.sets[self.models[0]]} models"

    @property
    def words(self) -> str:
        sample = self.run.sample_of(self.replicates)
        if self.is_one_model:
            return f"{sample} of {self.model_words}"
        weights = "with equal weights" if self._is_even else "by their plausibility"
        return f"{sample} of each of {self.model_words}, pooled {weights}"

    def gather(self, read: Callable[[int, Stored], Array]) -> Array:
        """Join what `read` returns for each model, [..., replicate], along the last axis."""
        parts = (read(om, stored) for om, stored in self.run.each_model(self.replicates, self.models))
        return np.concatenate(list(parts), axis=-1)

    def under(self, name: str, mp: int, row: int | None = None) -> Array:
        """Return a variable under one procedure, [year, replicate]."""
        return self.gather(lambda om, stored: stored.under(name, mp, row))

    def history(self, name: str, years: int, row: int | None = None) -> Array:
        """Return the last years of a variable's history, [year, replicate]."""
        return self.gather(lambda om, stored: stored.shared(f"history_{name}", row)[-years:])

    def level(self, threshold: Threshold) -> Array:
        """Return a threshold's value, [year or 1, replicate]."""
        return self.gather(lambda om, stored: stored.level(threshold))

    def mean(self, values: Array | Mask) -> Array:
        return np.sum(values * self._weights, axis=-1)

    def by_model(self, values: Array) -> Array:
        """Split the last axis into [model, replicate]."""
        return values.reshape(*values.shape[:-1], len(self.models), self.replicates)

    def quantiles(self, values: Array, levels: Sequence[float]) -> Array:
        """Return quantiles [level, ...] of the finite values along the last axis."""
        if self._is_even:
            return quantiles(values, levels)
        values = np.where(np.isfinite(values), values, np.nan)
        order = np.argsort(values, axis=-1)
        ordered = np.take_along_axis(values, order, -1)
        reached = np.cumsum(self._weights[order] * np.isfinite(ordered), axis=-1)
        places = [(reached >= level * reached[..., -1:]).argmax(axis=-1, keepdims=True) for level in levels]
        return np.array([np.take_along_axis(ordered, place, -1)[..., 0] for place in places])
