"""Warns when a model's history misses its own catches or its observed index."""

from collections.abc import Iterator

import numpy as np

from mse.config.schedules.values import Varying
from mse.errors import listed
from mse.io.display.tables import three_digits
from mse.io.nodes import Keys, dotted, locate
from mse.numerics.arrays import Array
from mse.operating_model.catch_misfit import TOLERANCE, CatchMisfit
from mse.operating_model.history.reconstruction import Reconstruction
from mse.operating_model.history.tables import ALL_FLEETS
from mse.operating_model.surveys.kinds import LognormalSurvey, Observer
from mse.simulation.checks.models.unchanged_history import Originals, catches_of, tables_of
from mse.simulation.checks.subject import Concerns, Entry, Subject
from mse.simulation.loop.model_instance import ModelInstance

_REFIT = (
    "Fit the model again with this assumption (`mse fit` takes a `grid`), or put the change under `future` if it is "
    "meant for the projection alone."
)
_STANDARD_ERRORS = 3
_LEAST_BIAS, _LEAST_SCATTER = np.log(1.2), 1.5
"""However long an index is, its level may be off by a factor of 1.2, and its residuals may be 1.5 times its sigma."""


def concerns(subject: Subject) -> Concerns:
    catches = _Catches()
    for label, instance in subject.models.items():
        with np.errstate(all="ignore"):
            misfits = [*catches.misfit(instance)]
            for name, observer in instance.observers.items():
                misfits += _index_misfit(instance, name, observer)
        for keys, message in misfits:
            yield subject.concern("history_misfit", Entry("operating_models", label), keys, message)


class _Catches:
    """Compares a history's catches with the real ones, then with those of the model that it was written in, and then
    with those of an earlier model that has the same numbers and F."""

    def __init__(self) -> None:
        self._originals = Originals()
        self._first: dict[object, ModelInstance] = {}

    def misfit(self, instance: ModelInstance) -> Iterator[tuple[Keys, str]]:
        history, years = instance.model.history, instance.context.history
        landings = getattr(history, "catch_counts", None) == "landings"
        taken, real = catches_of(instance.population, landings), history.real_catches(instance.context.at("history"))
        if not isinstance(history, Reconstruction):
            if misfit := _beyond(TOLERANCE, taken, real):
                yield ("history", "catch"), _cannot_supply(misfit, instance)
            return
        misfit = _beyond(history.catch_tolerance or TOLERANCE, taken, real)
        # A wide tolerance allows for the assessment's own errors, and must not hide a later change of the same size.
        if real and not misfit and history.catch_tolerance is None:
            return
        original = self._originals.changed(instance)
        keys = original.changed[0] if original else ("history", "observed_catch")
        changed = listed(map(dotted, original.changed), most=3) if original else ""
        if misfit:
            cause = f" Its numbers and F were estimated before the change to {changed}." if changed else ""
            yield keys, f"the history misses the real catches {_size(misfit, years)}.{cause} {_REFIT}"
        elif original and (before := self._originals.catches(original, instance)):
            if misfit := _beyond(TOLERANCE, taken, before):
                cause = f"The reconstruction at {original.place} keeps its numbers and F, whatever the biology."
                effect = f"the change to {changed} rewrites the past catches {_size(misfit, years)}."
                yield keys, f"{effect} {cause} {_REFIT}"
        elif (first := self._first.setdefault(tables_of(history), instance)) is not instance:
            total = first.population.past.trajectory.series("catch")
            if misfit := _beyond(TOLERANCE, taken, {ALL_FLEETS: total}):
                effect = f"the past catches differ from those of {first.label} {_size(misfit, years)}."
                cause = "The two have the same numbers and F, but other biology or fleets, so one misses its data."
                yield ("history",), f"{effect} {cause} {_REFIT}"


def _beyond(tolerance: float, taken: dict[str, Array], real: dict[str, Array]) -> CatchMisfit | None:
    return misfit if real and (misfit := CatchMisfit.between(taken, real)).exceeds(tolerance) else None


def _size(misfit: CatchMisfit, years: range) -> str:
    row = int(misfit.yearly.mean(axis=1).argmax())
    # The replicate shown is a typical one of those that miss, since means would hide misses of opposite signs.
    order = np.argsort(misfit.missed[row])
    missing = order[misfit.missed[row, order] >= misfit.missed[row].mean() * (1 - 1e-9)]
    taken, real = (values[row, missing[0]] for values in (misfit.taken, misfit.real))
    example = f"in {years[row]} it takes {three_digits(taken)} in place of {three_digits(real)}"
    return f"by {misfit.overall.mean():.1%} on average ({example})"


def _cannot_supply(misfit: CatchMisfit, instance: ModelInstance) -> str:
    count = min(instance.study.replicates, instance.context.width)
    short = int((misfit.overall[:count] > 1e-6).sum())
    which = f", in {short} of the first {count} replicates" if count > 1 else ""
    return (
        f"the history misses its catches {_size(misfit, instance.context.history)}. The stock is too small to supply "
        f"them within max_f{which}. Check the units of the catch and the size of the stock, or fit the model to these "
        "catches with `mse fit`."
    )


def _index_misfit(instance: ModelInstance, name: str, observer: Observer) -> Iterator[tuple[Keys, str]]:
    """Test the level and the scatter of an observed index, where its q or its sigma is given and not estimated."""
    survey, residuals, context = observer.survey, observer.calibration.residuals, instance.context
    if residuals is None or not isinstance(survey, LognormalSurvey) or (survey.q is None and survey.sigma is None):
        return
    random = any(value and isinstance(value.history, Varying) for value in (survey.q, survey.availability))
    if random and instance.study.replicates < context.width:
        return  # There are too few replicates to tell a misfit from their own draws.
    residuals = residuals[context.rows(survey.estimate_from)] if survey.estimate_from else residuals
    residuals = residuals[np.isfinite(residuals).all(axis=1)]
    stated = _sigma_describes_the_past(instance, name, survey)
    if (years := len(residuals)) < (1 if stated else 3):
        return
    sigma = float(np.mean(np.array(survey.sigma)) if stated else residuals.std(axis=0, ddof=1).mean())
    # Differences among the replicates are uncertainty that the model admits, so they widen what is allowed.
    errors, spread = residuals.mean(axis=1) + np.mean(survey.correction(sigma)), residuals.var(axis=1).mean()
    rho = max(float(np.mean(0 if survey.autocorrelation is None else survey.autocorrelation)), 0)
    bias, scatter = errors.mean(), np.sqrt(np.mean(errors**2))
    bias_error = np.sqrt(sigma**2 / max(years * (1 - rho) / (1 + rho), 1) + residuals.mean(axis=0).var())
    scatter_error = 1 / np.sqrt(2 * max(years * (1 - rho**2) / (1 + rho**2), 1))
    most_scatter = max(_LEAST_SCATTER, 1 + _STANDARD_ERRORS * scatter_error) * np.sqrt(sigma**2 + spread)
    if survey.q is not None and abs(bias) > max(_LEAST_BIAS, _STANDARD_ERRORS * bias_error):
        message = (
            f"the history misses the observed index of {name}, which is {np.exp(bias):.3g} times what the model and "
            "its q give, so the index would jump when the projection starts. Fit the model again, or set `q: null` "
            "to have q estimated."
        )
        yield ("surveys", name, "q"), message
    elif stated and scatter > most_scatter:
        message = (
            f"the history misses the observed index of {name}: the root mean square of the log residuals is "
            f"{scatter:.2g}, but sigma is {sigma:.2g}. Fit the model again, or set `sigma: null` to have it estimated."
        )
        yield ("surveys", name, "sigma"), message


def _sigma_describes_the_past(instance: ModelInstance, name: str, survey: LognormalSurvey) -> bool:
    """A sigma of 0, or one that a grid or another file lays over the survey, is a scenario for future surveys."""
    if survey.sigma is None or not np.any(survey.sigma) or any("sigma" in key for key in instance.model.factors):
        return False
    sigma, observed = (locate(instance.context.source, ("surveys", name, key))[0] for key in ("sigma", "observed"))
    return sigma is None or observed is None or sigma.source == observed.source
