"""Warns when a rule takes an index for a biomass that it is far from."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from mse.config import Threshold
from mse.errors import InputError, RunError
from mse.numerics.arrays import Array
from mse.operating_model.surveys.estimates import estimates_of
from mse.operating_model.surveys.kinds import LognormalSurvey
from mse.procedures.estimators.index import IndexMean, Kalman
from mse.procedures.estimators.regional_share import RegionalShare
from mse.procedures.procedure import Procedure
from mse.procedures.rules.control_points import ControlPoints
from mse.simulation.checks.subject import Concerns, Entry, Subject
from mse.simulation.loop.model_instance import ModelInstance

FACTOR = 1.3
"""An index may be this many times too large or too small."""
_RECENT_YEARS = 5


class _Use(NamedTuple):
    """How a procedure uses an index."""

    survey: str
    as_ssb: bool
    """Whether it is compared with reference points, which are of SSB. Otherwise any measure of the stock will do."""
    regional: bool
    """Whether it may stand for the fish in one area."""


class _Scale(NamedTuple):
    model: str
    ratio: float
    """The index over the biomass that it is taken for."""
    words: str


def concerns(subject: Subject) -> Concerns:
    @cache
    def far_off(use: _Use) -> list[_Scale]:
        models = (model for model in subject.models.values() if "index_scale" not in (model.model.intended or ()))
        found: list[_Scale] = []
        for instance in models:
            with np.errstate(all="ignore"), suppress(InputError, RunError):  # The run reports a plug-in that fails.
                found += _far_off(instance, use)
        return found

    for label, procedure in subject.study.procedures.items():
        for assignment in procedure.assignments():
            keys = assignment.keys
            if (use := _use(assignment.procedure, bool(keys), assignment.control == "tac")) and (
                scales := far_off(use)
            ):
                message = _message(subject, use, scales)
                yield subject.concern("index_scale", Entry("procedures", label), (*keys, "estimator"), message)


def _use(procedure: Procedure, of_one_fleet: bool, sets_tac: bool) -> _Use | None:
    """Return None unless the procedure takes an index for a biomass, with a q that nobody chose."""
    estimator, rule = procedure.estimator, procedure.rule
    if (
        rule is None
        or not isinstance(estimator, IndexMean | Kalman | RegionalShare)
        or "q" in estimator.model_fields_set
    ):
        return None
    levels: list[object] = [procedure.limits and procedure.limits.suspended_below]
    multiplied = rule.needs_estimate or rule.gives_f
    if isinstance(rule, ControlPoints):
        # A TAC that is read off plain numbers is in the index's own units.
        levels, multiplied = [*levels, *(level for level, _ in rule.points)], rule.gives != "tac"
    elif multiplied:
        levels += [value for key, value in rule if key not in ("f", "max_f")]
    as_ssb = any(isinstance(level, Threshold) and level.reference for level in levels)
    if not ((multiplied and sets_tac) or as_ssb):
        return None
    if isinstance(estimator, RegionalShare) and estimator.regional_survey:
        # The scale of the whole stock's index cancels out.
        return _Use(estimator.regional_survey, False, True)
    survey_is_local = of_one_fleet and not as_ssb and not isinstance(estimator, RegionalShare)
    return _Use(estimator.survey, as_ssb, survey_is_local)


def _far_off(instance: ModelInstance, use: _Use) -> Iterator[_Scale]:
    """Compare the index with the stock in the last years of the history."""
    observer, history = instance.observers[use.survey], instance.population.past.trajectory
    survey, calibration = observer.survey, observer.calibration
    rows = list(range(len(observer.history))[-_RECENT_YEARS:])
    states = [history.state(row) for row in rows]
    if expected := calibration.expected:
        index = np.array([expected(state, row) for state, row in zip(states, rows, strict=True)])
    else:
        index = observer.history[rows]
    beta = float(np.mean(survey.beta)) if isinstance(survey, LognormalSurvey) else 1.0

    def over(biomass: object) -> float:
        ratios = index / np.array(biomass)
        ratios = np.sort(ratios[np.isfinite(ratios)])
        return float(ratios[len(ratios) // 2]) if len(ratios) else np.nan

    def measures() -> Iterator[tuple[float, str]]:
        yield over(history.series("ssb")[rows]), "SSB"
        if not use.as_ssb:
            yield over(history.series("biomass")[rows]), "the total biomass"
            for fleet in instance.model.fleets:
                weights = [state.at_age("selectivity", fleet) * state.at_age("catch_weight", fleet) for state in states]
                biomass = [(state.numbers * weight).sum(axis=0) for state, weight in zip(states, weights, strict=True)]
                yield over(biomass), f"the biomass that {fleet} can catch"

    far = []
    for ratio, name in measures():
        if not ratio > 0:
            return
        far.append((ratio, name))
        if 1 / FACTOR <= ratio <= FACTOR:
            # A hyperstable index can match today's stock, and still overstate a smaller one.
            if not 1 / FACTOR <= (halved := 0.5 ** (beta - 1)) <= FACTOR:
                words = f"{ratio * halved:.3g} times {name} if the stock halves, as its beta is {beta:.3g}"
                yield _Scale(instance.label, ratio * halved, words)
            return
    least, most = min(far)[0], max(far)[0]
    if least < 1 < most or (most < 1 and use.regional and _may_be_local(survey, calibration.q)):
        return
    ratio, name = far[0]
    yield _Scale(instance.label, ratio, f"{ratio:.3g} times {name}")


def _may_be_local(survey: object, q: Array | None) -> bool:
    """Whether a small index can be the biomass of one area, as it is when its q is near 1 or stands for a share."""
    if not isinstance(survey, LognormalSurvey) or q is None or getattr(survey, "areas", None):
        return True
    if survey.availability is None:
        return survey.q is not None
    return bool(np.median(q) >= 1 / FACTOR)


def _message(subject: Subject, use: _Use, scales: list[_Scale]) -> str:
    worst = max(scales, key=lambda scale: abs(np.log(scale.ratio)))
    estimate = estimates_of(subject.models[worst.model].observers).get(use.survey)
    q = f" (its q is {'estimated as ' if estimate.q_estimated else ''}{np.median(estimate.q):.3g})" if estimate else ""
    others = f" It is far off in {len(scales)} of the {len(subject.models)} models." if len(scales) > 1 else ""
    return (
        f"the rule takes the index of {use.survey} for a biomass, with a q of 1, but in the model {worst.model} that "
        f"index is {worst.words}{q}.{others} Give the estimator the `q` that the manager would assume, or `q: 1` if "
        "the rule is meant for the index's own scale."
    )
