"""Areas, lengths and unfished numbers for the small stock of `support.models`."""

import numpy as np
from scipy.stats import norm
from support.models import AGES, M

AREAS = {"north": 0.25, "south": 0.75}
UNFISHED = {"type": "unfished", "years": 3, "last_year": 2020}
CURVE = {"r0": 1000, "steepness": 0.7}
LENGTH = np.array([12.0, 20, 27, 32, 35, 37])
EDGES = np.arange(5, 55, 5)
MIDPOINTS = EDGES[:-1] + 2.5
KEY = np.diff(norm.cdf(np.r_[-np.inf, EDGES[1:-1], np.inf][:, None], LENGTH, 0.15 * LENGTH), axis=0)
"""[bin, age]."""
AT_LENGTH = {
    "length": LENGTH.tolist(),
    "length_cv": 0.15,
    "length_bins": {"width": 5, "last": 45},
    "weight": {"type": "from_length", "a": 1e-5, "b": 3},
}


def logistic(l50, l95):
    return {"type": "logistic", "l50": l50, "l95": l95}, 1 / (1 + 19 ** (-(MIDPOINTS - l50) / (l95 - l50)))


def unfished(m=M):
    numbers = 1000 * np.exp(-m * (AGES - 1))
    numbers[-1] /= 1 - np.exp(-m)
    return numbers
