"""Statistics of one sample that is made of the weighted replicates of several models, or of all years of each.

Replicate i has the same random draws in every model, and its years depend on each other. So the independent unit is the
replicate number, and its influence is its weighted sum over the models and the years. Throughout, `sample.summary` is
[om, mp, row, replicate], and `weights` is [om] and sums to 1.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.metrics.standard_errors import design_effect
from mse.metrics.statistics import STATISTICS, Z95, Estimate, Sample, running, widening
from mse.numerics.arrays import Array


def estimate(sample: Sample, weights: Array) -> Estimate:
    """Return the statistic that the sample's definition names."""
    name = sample.definition.statistic
    if len(weights) == 1 and name in STATISTICS:
        return STATISTICS[name](sample._replace(summary=sample.summary[0]))
    return _WEIGHTED[name](sample, weights)


def _average(by_model: Any, weights: Array) -> Array:
    """Return the weighted mean of arrays, one for each model. It is exact where all models agree."""
    models = iter(by_model)
    first = np.asarray(next(models), np.float64)
    mean = first.copy()
    for values, weight in zip(models, weights[1:], strict=True):
        mean += weight * (values - first)
    return mean


def _of_sums(sample: Sample, weights: Array) -> Estimate:
    """A mean, or a ratio of two sums."""
    return STATISTICS[sample.definition.statistic](sample._replace(summary=_average(sample.summary, weights)))


def _sd(sample: Sample, weights: Array) -> Estimate:
    """The standard deviation. A replicate's rows are the mean of its values, their variance and their number."""
    means, variances = sample.summary[:, :, 0], sample.summary[:, :, 1]
    # Deviations from a value near the mean keep the digits that a sum of squares would lose.
    deviations = means - means[0, :, :1]
    first, second = _average(deviations, weights), _average(variances + np.square(deviations), weights)
    mean = running(first, sample.sizes) / sample.sizes
    variance = np.maximum(running(second, sample.sizes) / sample.sizes - np.square(mean), 0)
    # With equal weights, this is the usual divisor n - 1.
    count = sample.sizes * sample.summary[0, 0, 2, 0] / np.square(weights).sum()
    correction = count / np.where(count > 1, count - 1, 1)
    sd = np.sqrt(variance * correction)
    slope = correction[-1] / np.where(sd[:, -1:] > 0, 2 * sd[:, -1:], np.inf)
    return Estimate(sd, (second - 2 * mean[:, -1:] * first) * slope)


def _quantile(sample: Sample, weights: Array) -> Estimate:
    """A quantile of all rows of all replicates."""
    q, count = sample.definition.quantile or 0.5, int(sample.sizes[-1])
    procedures = sample.summary.shape[1]
    estimates, influence = np.empty((procedures, len(sample.sizes))), np.zeros((procedures, count))
    for mp in range(procedures):
        values = sample.summary[:, mp]
        for column, size in enumerate(sample.sizes):
            quantile = _quantile_function(values[..., :size], weights)
            estimates[mp, column] = quantile(q)
        # Each replicate's share of values above the quantile. The standard error of its mean gives an interval for the
        # rank of the true quantile, and so for the quantile itself (Woodruff 1952).
        above = _average((np.sign(value - estimates[mp, -1]).mean(axis=0) for value in values), weights) / 2
        effective = count / design_effect(above[None], sample.rows, above.var()[None]).item()
        reach = Z95 * _spread(above) / np.sqrt(effective)
        if reach == 0:
            # The quantile lies in a gap between models or years, so it is known only to within that gap.
            above, reach = _average(values.mean(axis=1, dtype=np.float64), weights), 1 / values.size
        if spread := _spread(above):
            error = (quantile(min(q + reach, 1)) - quantile(max(q - reach, 0))) / (2 * Z95)
            influence[mp] = above * (error * np.sqrt(effective) / spread)
    return Estimate(estimates, influence)


def _spread(values: Array) -> float:
    return float(values.std(ddof=1)) if np.ptp(values) > 1e-12 * np.abs(values).max() else 0.0


def _quantile_function(values: NDArray[Any], weights: Array) -> Callable[[float], float]:
    """Return the quantile function of `values` [om, row, replicate], in which each model has its weight.

    With equal weights it is the default of R and NumPy. Akinshin (2023) extends that to weights: it is the mean of the
    sorted values over a band of probability whose width is 1 / n, where n is Kish's effective sample size.
    """
    each = values[0].size
    size = each / np.square(weights).sum()
    if np.ptp(weights) == 0:
        ordered, edges = np.sort(values, axis=None), np.arange(values.size + 1) / values.size
    else:
        # The stable sort is slow, unless it has only to merge sorted runs.
        values = np.sort(values.reshape(len(weights), each))
        order = np.argsort(values, axis=None, kind="stable")
        ordered, edges = values.ravel()[order], np.concatenate([[0], np.cumsum((weights / each)[order // each])])

    def quantile(q: float) -> float:
        low = q * (size - 1) / size
        high = low + 1 / size
        start = int(np.searchsorted(edges, low, "right")) - 1
        stop = min(int(np.searchsorted(edges, high)), len(ordered))
        band, shares = ordered[start:stop].astype(np.float64), np.diff(np.clip(edges[start : stop + 1], low, high))
        return float(band[0] + ((band - band[0]) * shares).sum() / shares.sum())

    return quantile


def _probability(sample: Sample, weights: Array) -> Estimate:
    estimates = [_probability_of_one(sample, weights, mp) for mp in range(sample.summary.shape[1])]
    return Estimate(*map(np.stack, zip(*estimates, strict=True)))


def _probability_of_one(sample: Sample, weights: Array, mp: int) -> tuple[Array, Array, Array, Array]:
    """Return the fields of an `Estimate` for one procedure."""
    bits, definition, years, sizes, rows = sample
    count, over_years = int(sizes[-1]), definition.statistic.removeprefix("probability_")
    window = slice(definition.first_year - years.start, definition.last_year - years.start + 1)

    def events() -> Any:
        return (np.unpackbits(row, axis=0, count=len(years), bitorder="little") for row in bits[:, mp])

    shares = _average(events(), weights)
    yearly, variance = running(shares, sizes) / sizes, shares.var(axis=1)
    effect = design_effect(shares, rows, variance)
    known = np.full(len(years), 1.0 if definition.all_years else np.nan)
    known[window] = 1
    by_year = known * yearly[:, -1], known * np.sqrt(effect * variance / (count - 1 if count > 1 else np.nan))

    if over_years in ("min", "max"):
        inside, final = shares[window], yearly[window, -1]
        worst = getattr(final, f"arg{over_years}")(keepdims=True)
        covariance = (inside[1:] * inside[:-1]).mean(axis=1) - final[1:] * final[:-1]
        factor = widening(final[None], variance[None, window], covariance[None], worst, count / effect[window][worst])
        return getattr(yearly[window], over_years)(axis=0), inside[worst[0]] * factor, *by_year
    if over_years == "mean":
        by_replicate = shares[window].mean(axis=0)
    else:
        happens = np.any if over_years == "ever" else np.all
        by_replicate = _average((happens(event[window], axis=0) for event in events()), weights)
    return running(by_replicate, sizes) / sizes, by_replicate, *by_year


_WEIGHTED: dict[str, Callable[[Sample, Array], Estimate]] = {
    "mean": _of_sums,
    "ratio": _of_sums,
    "sd": _sd,
    "quantile": _quantile,
    "quantile_of_years": _quantile,
    **{name: _probability for name in STATISTICS if name.startswith("probability_")},
}
