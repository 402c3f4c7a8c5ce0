"""Reference points by simulation: FMSY, its range and Fp05, as ICES's EqSim defines them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.errors import InputError, Problem, listed
from mse.numerics.arrays import Vector
from mse.simulation.execution.workers import Workers
from mse.simulation.study.study import Study
from mse.workflows.references.f_scan import QUANTILES, FScan, ScanPlan, ScanSettings

RISKS = {"F05": 0.05, "F10": 0.1, "F50": 0.5}
MEANINGS = {
    "FMSY": "highest median catch",
    "FMSY_lower": "lowest F with 95% of that catch",
    "FMSY_upper": "highest F with 95% of that catch",
    "FMSY_mean": "highest mean catch",
    "FMSY_replicates": "median of each replicate's best F",
    "F05": "5% risk (Fp05)",
    "F10": "10% risk",
    "F50": "50% risk",
}
_MEDIAN = QUANTILES.index(0.5)
_FINE_POINTS = 200
"""EqSim reads the top of the median catch, and its range, from this many equally spaced values of F."""
_SETTLED = 0.02
_OFTEN_CAPPED = 0.05
_FEWEST_STEPS = 4
"""With fewer steps of the grid than this below FMSY, it is too coarse."""


class Point(NamedTuple):
    """An F, with the long-term results there. All are NaN if the grid does not reach it."""

    f: float
    median_catch: float
    median_ssb: float
    risk: float


@dataclass(frozen=True)
class StochasticReferences:
    plan: ScanPlan
    scan: FScan
    points: dict[str, Point]
    """By the names in `MEANINGS`. Those of risk are left out if there is no limit."""
    warnings: list[str]


def stochastic_references(
    study: Study, settings: ScanSettings, workers: Workers, models: Sequence[str] = ()
) -> Iterator[StochasticReferences]:
    """Yield the points of each of `models`, or of all. Every model is checked before the first is run."""
    plans = [ScanPlan(study, label, settings) for label in dict.fromkeys(models or study.operating_models)]
    _check(plans)
    for plan in plans:
        scan = plan.run(workers)
        rates = _f_values(scan)
        points = {name: _point(scan, f) for name, f in rates.items()}
        yield StochasticReferences(plan, scan, points, [*_beyond_grid(scan, rates), *_unreliable(scan, rates)])


def _check(plans: Sequence[ScanPlan]) -> None:
    failed, problems = [], list[Problem]()
    for plan in plans:
        try:
            plan.check()
        except InputError as error:
            failed.append(plan)
            problems += error.problems
    if failed:
        opening = (
            f"{listed([plan.label for plan in failed], most=3)} cannot be projected for "
            f"{max(plan.years for plan in failed)} years at a constant F, for the reasons below. Give each such value "
            "a `future` that lasts, such as {type: mean, last: 5}, or give fewer --years, or choose models with --om."
        )
        raise InputError(Problem(None, opening), *problems)


def _f_values(scan: FScan) -> dict[str, float]:
    fine = np.linspace(scan.f[0], scan.f[-1], max(_FINE_POINTS, len(scan.f)))
    catch = np.interp(fine, scan.f, scan.catch[_MEDIAN])
    near_top = np.flatnonzero(catch >= 0.95 * catch.max())
    rates = {
        "FMSY": fine[catch.argmax()],
        "FMSY_lower": fine[near_top[0]],
        "FMSY_upper": fine[near_top[-1]],
        "FMSY_mean": scan.f[scan.mean_catch.argmax()],
        "FMSY_replicates": np.median(scan.best_f),
    }
    # A value at an end of the grid says only that the true one lies further out.
    rates = {name: f if scan.f[0] < f < scan.f[-1] else np.nan for name, f in rates.items()}
    if not 0 < scan.catch[_MEDIAN].argmax() < len(scan.f) - 1:
        rates |= dict.fromkeys(("FMSY", "FMSY_lower", "FMSY_upper"), np.nan)
    if scan.risk is not None:
        rates |= {name: _first_crossing(scan.f, scan.risk, level) for name, level in RISKS.items()}
    return {name: float(f) for name, f in rates.items()}


def _first_crossing(f: Vector, risk: Vector, level: float) -> float:
    above = int((risk > level).argmax())
    return float(np.interp(level, risk[above - 1 : above + 1], f[above - 1 : above + 1])) if above else np.nan


def _point(scan: FScan, f: float) -> Point:
    risk = np.full(len(scan.f), np.nan) if scan.risk is None else scan.risk
    return Point(f, *(float(np.interp(f, scan.f, values)) for values in (scan.catch[_MEDIAN], scan.ssb[_MEDIAN], risk)))


def _beyond_grid(scan: FScan, rates: dict[str, float]) -> Iterator[str]:
    missing = [name for name, f in rates.items() if np.isnan(f)]
    grid = f"the grid, which runs from F = {scan.f[0]:g} to {scan.f[-1]:g}"
    if names := [name for name in missing if name not in RISKS]:
        yield (
            f"The catch is at or near its highest at an edge of {grid}, so it does not give {listed(names)}. "
            "Widen it with --highest-f or --lowest-f. If the catch never falls, these points do not exist."
        )
    if scan.risk is not None:
        if names := [name for name in missing if name in RISKS and scan.risk[0] > RISKS[name]]:
            cure = " Lower --lowest-f." if scan.f[0] else ""
            yield f"The risk is already {scan.risk[0]:.1%} at F = {scan.f[0]:g}, so there is no {listed(names)}.{cure}"
        if names := [name for name in missing if name in RISKS and scan.risk[0] <= RISKS[name]]:
            yield f"The risk is at most {scan.risk.max():.1%} on {grid}. To find {listed(names)}, raise --highest-f."


def _unreliable(scan: FScan, rates: dict[str, float]) -> Iterator[str]:
    trends = {name: float(np.interp(f, scan.f, scan.trend)) for name, f in rates.items()}
    if names := [name for name, trend in trends.items() if abs(trend) > _SETTLED]:
        worst = max(names, key=lambda name: abs(trends[name]))
        yield (
            f"The stock has not settled at {listed(names)}. At {worst}, mean SSB in the last {scan.trend_years} years "
            f"differs by {trends[worst]:+.1%} from that in the {scan.trend_years} before. Give more --years. A model "
            "with a lasting trend, or in which some replicates die out, may never settle."
        )
    if names := [name for name, f in rates.items() if np.interp(f, scan.f, scan.capped) > _OFTEN_CAPPED]:
        yield (
            f"At {listed(names)}, max_f held F down in more than {_OFTEN_CAPPED:.0%} of years, so the stock was "
            "fished less hard than stated. Raise implementation.max_f."
        )
    if rates["FMSY"] < _FEWEST_STEPS * (step := scan.f[1] - scan.f[0]):
        yield f"The grid's step of {step:.3g} is coarse beside FMSY. Lower --highest-f, or give more --grid-points."
