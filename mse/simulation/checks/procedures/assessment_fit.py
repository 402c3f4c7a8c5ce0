"""Warns when the catch-at-age assessment cannot represent a model, by trying it on nearly exact data."""

from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from mse.assessment.catch_at_age.estimator import CatchAtAgeEstimator
from mse.config import Plugin, walk
from mse.errors import InputError, RunError, listed
from mse.numerics.arrays import Vector
from mse.operating_model.model import OperatingModel
from mse.procedures.data import Data
from mse.procedures.manager import manager_for
from mse.procedures.procedure import GEAR_KEYS, Procedure
from mse.simulation.checks.subject import Concerns, Entry, Subject
from mse.simulation.loop.closed_loop import ClosedLoop
from mse.simulation.loop.memory import ThreadState
from mse.simulation.loop.model_instance import ModelInstance
from mse.simulation.loop.recording import Recorder

TOLERANCE = 0.1
_MOST_MODELS, _REGULATED_YEARS = 3, 8


class _Finished(BaseException):
    """Ends a projection early. The policy for failed advice must not catch it."""


def concerns(subject: Subject) -> Concerns:
    for label, procedure in subject.study.procedures.items():
        if not isinstance(procedure.estimator, CatchAtAgeEstimator):
            continue
        lacking = ((model, _not_represented(model.model, procedure)) for model in subject.models.values())
        tried = (pair for pair in lacking if pair[1] and not _has_plugin(pair[0].model, procedure))
        for instance, features in islice(tried, _MOST_MODELS):
            error = 0.0
            with np.errstate(all="ignore"), suppress(InputError, RunError):  # The run reports these.
                error = _error(instance, label)
            if abs(error) > TOLERANCE and "mismatch" not in (instance.model.intended or ()):
                yield subject.concern(
                    "mismatch",
                    Entry("procedures", label),
                    ("estimator",),
                    f"the assessment cannot represent the {listed(features)} of the model {instance.label}. Even with "
                    f"nearly exact data, its estimate is {abs(error):.0%} too {'high' if error > 0 else 'low'}. To "
                    "test the rule without that error, use the estimator `shortcut`.",
                )
                break


def _not_represented(model: OperatingModel, procedure: Procedure) -> list[str]:
    """The assessment has one season, one area and one sex, and estimates one selectivity for all years."""
    features = [
        name for name, count in zip(("seasons", "areas", "sexes"), model.classes.shape, strict=True) if count > 1
    ]
    if any(fleet.discard_mortality is not None for fleet in model.fleets.values()):
        features.append("surviving discards")
    return features + ["regulations"] * procedure.uses(*GEAR_KEYS)


def _has_plugin(*entries: Any) -> bool:
    return any(isinstance(part, Plugin) for _, part in walk(list(entries)))


def _exact(gear: Any, **keys: Any) -> Any:
    samples = gear.age_samples and gear.age_samples.model_copy(update={"size": 2000, "ageing_error": None})
    return gear.model_copy(update={"age_samples": samples, **keys})


def _error(sample: ModelInstance, label: str) -> float:
    """Return the median relative error of the first estimate, or the worst of the first years under regulations."""
    study, model = sample.study, sample.study.operating_models[sample.label]
    noise = {"sigma": 1e-3, "errors": None}
    exact = {
        "fleets": {name: _exact(fleet) for name, fleet in model.fleets.items()},
        "surveys": {name: _exact(survey, **noise) for name, survey in model.surveys.items()},
        "reported_catch": None,
    }
    study = study.model_copy(
        update={"operating_models": {**study.operating_models, sample.label: model.model_copy(update=exact)}}
    )
    instance, procedure = ModelInstance(study, sample.om, sample.context.streams), study.procedures[label]
    errors: list[float] = []

    def watch(data: Data, step: str, values: Vector) -> None:
        if step == "estimator":
            assert procedure.estimator is not None
            ratios = values / loop.stocks.unfished(0).total(procedure.estimator.gives.variable)
            errors.extend([float(np.median(known)) - 1] if len(known := ratios[np.isfinite(ratios)]) else [])
            if len(errors) == (_REGULATED_YEARS if procedure.uses(*GEAR_KEYS) else 1):
                raise _Finished

    mp, recorder = (
        list(study.procedures).index(label),
        Recorder(instance, study.layout.allocate(instance.context.width)),
    )
    loop = ClosedLoop(instance, range(mp, mp + 1), [manager_for(procedure, "keep", watch)], recorder, ThreadState())
    with suppress(_Finished):
        loop.run()
    return max(errors, key=abs, default=0.0)
