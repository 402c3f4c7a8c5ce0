"""Warns where the computed reference points do not describe the fleets or the biology that are projected."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial

import numpy as np

from mse.config import TableFile, walk
from mse.errors import listed
from mse.io.display.tables import three_digits
from mse.numerics.arrays import Array, Vector
from mse.operating_model.reference_basis import FleetBasis, Years
from mse.operating_model.reference_points import Multiple, ReferencePoints, is_computed
from mse.population.biology import Biology
from mse.simulation.checks.explanation import curve_years, years_in_words
from mse.simulation.checks.subject import Concerns, Entry, Subject
from mse.simulation.loop.model_instance import ModelInstance
from mse.simulation.study.result_layout import points_named

TOLERANCE = 0.05
_AT_MSY = ("MSY", "BMSY", "FMSY")
_UNFISHED = ("B0", "R0")


def concerns(subject: Subject) -> Concerns:
    study = subject.study
    named = points_named([study.procedures, study.metrics, study.exceptional_circumstances])
    for label, instance in subject.models.items():
        entry, used = Entry("operating_models", label), _computed_behind(named, instance)
        with np.errstate(all="ignore"):
            for keys, message in (*_fleets(instance, used), *_biology(instance, used)):
                yield subject.concern("reference_basis", entry, keys, message)


def _fleets(instance: ModelInstance, used: list[str]) -> Iterator[tuple[tuple[str, ...], str]]:
    model, basis = instance.model, instance.population.basis
    steady = _same({name: values[-1:] for name, values in _gear(basis.past).items()}, _gear(basis.future))
    # A history's tables may divide the fishing among the seasons in another way than the fleet's keys do.
    own_seasons = len(model.seasons or ()) > 1 and any(isinstance(part, TableFile) for _, part in walk(model.history))
    if model.reference_fleets is not None or (steady and len(model.fleets) == 1 and not own_seasons):
        return
    names = [name for name in _AT_MSY if name not in model.reference_points] + used
    steady = steady and not any(np.ptp(amounts, axis=0).any() for amounts in basis.allocation.own.values())
    fleets: FleetBasis = "projection" if steady else _span(instance.context.projection)
    chosen, projected = _points(instance, None, model.reference_years), _points(instance, fleets, model.reference_years)
    if gaps := _gaps([name for name in names if name not in _UNFISHED], chosen, projected):
        gear = "selectivity, retention, areas, seasons" if model.has_detailed_keys else "selectivity"
        yield (
            ("fleets",),
            f"the reference points take the fleets' {gear} and relative F from {instance.context.history[-1]}, "
            f"but the projection fishes in another way. With its fleets, {gaps}. "
            f"To use them, write `reference_fleets: {_written(fleets)}`.",
        )


def _biology(instance: ModelInstance, used: list[str]) -> Iterator[tuple[tuple[str, ...], str]]:
    model, basis, context = instance.model, instance.population.basis, instance.context
    if model.reference_years or _same(
        _schedules(basis.curve_biology), _schedules(basis.past), _schedules(basis.future)
    ):
        return
    fished = [name for name in used if name not in _UNFISHED]
    chosen = _points(instance, model.reference_fleets, None)
    history, projection = _span(context.history), _span(context.projection)
    first = {name: values[:1] for name, values in _schedules(basis.past).items()}
    varying = [name for name, values in _schedules(basis.past).items() if (values != first[name]).any()]
    if varying and not model.recruitment.biology_years:
        names = ["B0", *(name for name in _AT_MSY if name not in model.reference_points), *used]
        for years, whose in ((history, "the history"), (projection, "the projection")):
            if gaps := _gaps(names, chosen, _points(instance, model.reference_fleets, years), in_each_replicate=True):
                yield (
                    (varying[0].partition(" ")[0],),
                    f"the biology is varying, and the link of R0 to B0 and the reference points all rest on that of "
                    f"{context.history[0]} alone. With the mean biology of {whose}, {gaps}. "
                    f"Choose the years, as in `recruitment: {{biology_years: {_written(history)}}}`.",
                )
                return
    # A limit on B0 is often meant to stay fixed in a scenario that changes the biology, so B0 alone draws no warning.
    if fished and (gaps := _gaps(fished, chosen, _points(instance, model.reference_fleets, projection))):
        years = curve_years(instance)
        changed = next(
            n for n, v in _schedules(basis.future).items() if (v != _schedules(basis.curve_biology)[n]).any()
        )
        yield (
            (changed.partition(" ")[0], "future"),
            f"the study uses reference points from the biology of {years_in_words(years)}, but projects another. "
            f"With the mean biology of the projection, {gaps}. "
            f"To use it, write `reference_years: {_written(projection)}`.",
        )


def _points(instance: ModelInstance, fleets: FleetBasis | None, years: Years | None) -> ReferencePoints:
    """Return the computed points on some basis, to a precision that is enough to compare them."""
    population = instance.population
    equilibrium = partial(population.basis.equilibrium, fleets, rough=True)
    return ReferencePoints({}, equilibrium, years, population.past.trajectory, instance.context)


def _gaps(
    names: Iterable[str], points: ReferencePoints, other: ReferencePoints, in_each_replicate: bool = False
) -> str:
    """Describe the points that differ by more than the tolerance, or return an empty text if none does.

    Random years move a point up in some replicates and down in others. That counts only with `in_each_replicate`.
    """
    gaps = []
    for name in dict.fromkeys(names):
        ours, theirs = np.broadcast_arrays(points[name], other[name])
        known = (ours > 0) & (theirs > 0)
        if not known.any():
            if (ours > 0).any() or (theirs > 0).any():
                gaps.append(f"{name} ({_figure(ours)}) would be {_figure(theirs)}")
            continue
        changes = theirs[known] / ours[known] - 1
        usual, error = np.median(changes), np.log1p(changes).std() / np.sqrt(len(changes))
        if abs(usual) > max(TOLERANCE, 3 * error):
            gaps.append(f"{name} ({_figure(ours)}) would be {abs(usual):.0%} {'higher' if usual > 0 else 'lower'}")
        elif in_each_replicate and (typical := np.median(np.abs(changes))) > TOLERANCE:
            gaps.append(f"each replicate's {name} would differ by about {typical:.0%}")
    return listed(gaps[:3])


def _computed_behind(names: Iterable[str], instance: ModelInstance) -> list[str]:
    """Return the computed points on which these points, or the model's own, depend."""
    defined, behind = instance.model.reference_points, []
    for name in (*names, *points_named(instance.model.natural_mortality)):
        while isinstance(point := defined.get(name), Multiple) and point.value.reference not in (None, name):
            name = str(point.value.reference)
        if is_computed(name) and (point is None or (isinstance(point, Multiple) and point.value.reference)):
            behind.append(name)
    return behind


def _schedules(biology: Biology) -> dict[str, Array]:
    """Return what the equilibrium takes from the biology. Each name begins with the model's key."""
    return {
        **{key: getattr(biology, key) for key in ("natural_mortality", "weight", "maturity", "fecundity")},
        "spawning_time f": biology.f_before_spawning,
        "spawning_time m": biology.m_before_spawning,
        "recruitment": biology.settlement,
        **({} if biology.movement is None else {"movement": biology.movement}),
        **{f"fleets {name}": gear.weight for name, gear in biology.gear.items()},
    }


def _gear(biology: Biology) -> Mapping[str, Array]:
    """Return what the equilibrium takes from the fleets."""
    return {
        f"{name} {number}": values
        for name, gear in biology.gear.items()
        for number, values in enumerate((*gear.products[:2], gear.q, gear.area_shares, gear.season_shares))
    }


def _same(first: Mapping[str, Array], *others: Mapping[str, Array]) -> bool:
    return all(
        other[name] is values or (other[name] == values).all() for other in others for name, values in first.items()
    )


def _figure(values: Vector) -> str:
    return "undefined" if np.isnan(values).all() else three_digits(float(np.nanmedian(values)))


def _span(years: range) -> Years:
    return years[0], years[-1]


def _written(basis: FleetBasis) -> str:
    return basis if isinstance(basis, str) else f"[{basis[0]}, {basis[1]}]"
