"""The model year as plain equations, for one replicate. The compiled kernel is held to this."""

from dataclasses import dataclass

import numpy as np


def beverton_holt(r0, b0, h):
    return lambda b: 4 * h * r0 * b / (b0 * (1 - h) + (5 * h - 1) * b) if b else 0.0


def ricker(r0, b0, h):
    return lambda b: b * r0 / b0 * (5 * h) ** (1.25 * (1 - b / b0))


def hockey_stick(r0, b0, h):
    return lambda b: r0 * min(b / (0.2 / h * b0), 1)


CURVES = {"beverton_holt": beverton_holt, "ricker": ricker, "hockey_stick": hockey_stick}


def depensatory(curve, b0, half):
    return lambda b: curve(b) * (1 - 0.5 ** (b / b0 / half)) / (1 - 0.5 ** (1 / half))


@dataclass
class Life:
    """Arrays by age; the last two are [fleet, age]."""

    m: np.ndarray
    weight: np.ndarray
    fecundity: np.ndarray
    f_before: np.ndarray
    m_before: np.ndarray
    selectivity: np.ndarray
    catch_weight: np.ndarray

    def catch_per_f(self, numbers, f):
        z = self.m + f @ self.selectivity
        return (numbers * self.catch_weight * self.selectivity * -np.expm1(-z) / z).sum(axis=1)

    def ssb(self, numbers, f):
        return (numbers * np.exp(-self.f_before * (f @ self.selectivity) - self.m_before * self.m)) @ self.fecundity

    def per_recruit(self, f):
        """Numbers at age, at equilibrium."""
        z = self.m + f @ self.selectivity
        alive = np.cumprod(np.r_[1, np.exp(-z[:-1])])
        alive[-1] /= 1 - np.exp(-z[-1])
        return alive


def solve(life, numbers, targets, catch_controlled, max_f):
    """Baranov's equation, as F = catch / (catch per unit of F), over and over. The cap cuts all catches alike."""
    fixed, wanted = np.where(catch_controlled, 0, targets), np.where(catch_controlled, targets, 0)
    room, f = max_f - fixed @ life.selectivity, fixed
    for _ in range(100_000):
        needed = wanted / (life.catch_per_f(numbers, f) + 1e-200)
        load = needed @ life.selectivity
        share = min([1, *(room[load > 0] / load[load > 0])])
        f, before = fixed + max(share, 0) * needed, f
        if np.allclose(f, before, rtol=1e-14, atol=1e-300):
            return f
    raise AssertionError("the twin did not converge")


def year(life, numbers, targets, catch_controlled, max_f, recruits):
    """`recruits` is a number, or for age 0 a function of this year's SSB."""
    numbers, f = numbers.copy(), np.zeros(len(targets))
    for _ in range(10_000):
        numbers[0], before = recruits(life.ssb(numbers, f)) if callable(recruits) else recruits, numbers[0]
        f = solve(life, numbers, targets, catch_controlled, max_f)
        if not callable(recruits) or np.isclose(recruits(life.ssb(numbers, f)), numbers[0], rtol=1e-13, atol=0):
            break
    else:
        raise AssertionError(f"the twin's recruits did not settle: {before}, {numbers[0]}")
    survivors = numbers * np.exp(-life.m - f @ life.selectivity)
    following = np.r_[0, survivors[:-1]]
    following[-1] += survivors[-1]
    catches = f * life.catch_per_f(numbers, f)
    totals = {"ssb": life.ssb(numbers, f), "biomass": numbers @ life.weight, "recruits": numbers[0]}
    return totals | {"catch": catches.sum(), "f": (f @ life.selectivity).max(), "by_fleet": catches}, following
