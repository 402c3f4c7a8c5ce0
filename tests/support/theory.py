"""The equations of docs/equations.md for the stock of `support.models`, written out with NumPy."""

import numpy as np
from support.models import MATURITY, SELECTIVITY, WEIGHT, M

FECUNDITY = WEIGHT * MATURITY


def survivorship(f_at_age):
    """Numbers per recruit, [age], under a constant F [age]."""
    z = M + f_at_age * np.ones(len(WEIGHT))
    alive = np.exp(-np.r_[0, z[:-1].cumsum()])
    alive[-1] /= 1 - np.exp(-z[-1])
    return alive


def spawners_per_recruit(f, selectivity=SELECTIVITY):
    """With spawning at the start of the year."""
    return survivorship(f * selectivity) @ FECUNDITY


R0 = 1000 / spawners_per_recruit(0)


def beverton_holt(ssb):
    """With a B0 of 1000 and a steepness of 0.7."""
    x = np.asarray(ssb, dtype=float) / 1000
    return R0 * 2.8 * x / (0.3 + 2.5 * x)


def equilibrium_ssb(per_recruit, r0=R0):
    """The B that solves B = per_recruit x R(B) on that curve."""
    return (2.8 * r0 * per_recruit - 300) / 2.5


def lag_1_correlation(values):
    """Of values [year] with no gaps."""
    centred = values - values.mean()
    return centred[1:] @ centred[:-1] / (centred @ centred)
