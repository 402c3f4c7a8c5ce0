"""An estimator and two rules in NumPy. Each works on all replicates at once, and returns a value for each."""

import numpy as np

from mse import Threshold


def cautious(data, *, survey: str, years: int = 3):
    """An estimator: the latest index, or the recent mean if that is lower."""
    recent = data.latest(survey, years)  # [replicate, year]
    return np.minimum(recent[:, -1], recent.mean(axis=1))


def ramp(estimate, data, *, lower: Threshold, upper: Threshold, rate: float):
    """The built-in hockey stick, as a start for a rule of your own."""
    lower, upper = data.resolve(lower), data.resolve(upper)
    return rate * ((estimate - lower) / (upper - lower)).clip(0.0, 1.0) * estimate


def slow_to_reopen(estimate, data, *, cutoff: Threshold, rate: float, wait: int = 2):
    """Close below the cutoff, and reopen only when the estimate has been above it `wait` times in a row."""
    in_a_row = data.state.get("in_a_row", np.full(len(estimate), wait))
    in_a_row = np.where(estimate >= data.resolve(cutoff), in_a_row + 1, 0)
    data.state["in_a_row"] = in_a_row
    return np.where(in_a_row >= wait, rate * estimate, 0.0)
