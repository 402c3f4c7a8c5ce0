"""What each model of a study became: how it differs from the first, and what was worked out for it."""

from collections.abc import Iterator

import numpy as np

from mse.errors import listed
from mse.io.display.tables import three_digits
from mse.numerics.arrays import Array, mean_over_years
from mse.operating_model.biology.shares import along
from mse.operating_model.reference_basis import Years, era_rows
from mse.operating_model.surveys.estimates import estimates_of
from mse.population.classes import AXES, Classes
from mse.simulation.loop.model_instance import ModelInstance, unfished_area_shares


def worked_out(instance: ModelInstance) -> Iterator[tuple[str, str]]:
    """Yield the name and the value of each thing that the engine derived from a model's keys."""
    model, inputs = instance.model, instance.prepared.inputs
    link = f"the biology of {years_in_words(curve_years(instance))}"
    for name, values, given in (
        ("B0", inputs.curve.b0, model.recruitment.b0),
        ("R0", inputs.curve.r0, model.recruitment.r0),
    ):
        yield name, f"{_figure(values)}, {f'from {link}' if given is None else 'as given'}"
    yield "SSB at the end of the history", _figure(instance.population.past.trajectory.series("ssb")[-1])
    yield from _classes(instance)
    for name, role in zip(model.fleets, _roles(instance, slice(None)), strict=True):
        yield f"fleet {name}", "; ".join([role, *_fishing(instance, name)])
    yield from surveys(instance)
    yield from basis(instance)


def _classes(instance: ModelInstance) -> Iterator[tuple[str, str]]:
    """Yield the seasons, areas and sexes, and how the fish are divided among them."""
    biology, classes = instance.prepared.inputs.future, instance.context.classes
    if classes.season:
        spawning = [name for name, spawns in _along("season", biology.spawning[0], classes) if spawns.any()]
        yield (
            "seasons",
            f"{_shares('season', biology.durations, classes)} of the year; spawning in {listed(spawning)}",
        )
    if classes.area:
        moving = "fish move among them" if instance.model.movement else "fish do not move among them"
        yield "areas", f"{_shares('area', biology.area_sizes, classes)} by size; {moving}"
        yield "unfished SSB", _shares("area", along("area", unfished_area_shares(instance)), classes)
    if classes.sex:
        yield "sexes", f"{_shares('sex', biology.settlement, classes)} of the recruits; SSB counts the females"
    if axes := [axis for axis in ("season", "area") if classes.names(axis)]:
        yield "recruits settle", "; ".join(_shares(axis, biology.settlement, classes) for axis in axes)
    if edges := classes.bin_edges:
        yield "length bins", f"{len(edges) - 1}, from {edges[0]:g} to {edges[-1]:g}"


def _fishing(instance: ModelInstance, name: str) -> Iterator[str]:
    """Yield where and when a fleet fishes in the first projection year, and what it has discarded."""
    biology, classes = instance.prepared.inputs.future, instance.context.classes
    gear, batch = biology.gear[name], instance.population.past.trajectory.batch
    if classes.area:
        following = f", before targeting of {_figure(gear.targeting)}" if gear.targeting.any() else ""
        yield f"areas {_shares('area', gear.area_shares[:1] * gear.season_shares[:1], classes)}{following}"
    if classes.season:
        yield f"seasons {_shares('season', gear.season_shares, classes)}"
    row = list(biology.gear).index(name)
    removed, landed = (batch.series_by_fleet(total)[row, 0, -1] for total in ("catch", "landings"))
    if (gear.retention < 1).any():
        dying = gear.discard_mortality[0]
        low, high = (_figure(100 * extreme(dying, axis=(0, 1, 2, 3, 4))) for extreme in (np.min, np.max))
        yield f"{low if low == high else f'{low} to {high}'}% of its discards die"
    elif np.allclose(removed, landed) and instance.model.has_detailed_keys:
        yield "discards nothing"
    if removed.all() and not np.allclose(removed, landed):
        share = _figure(100 * (1 - landed / removed))
        yield f"dead discards were {share}% of its removals in {instance.context.history[-1]}"


def _along(axis: str, values: Array, classes: Classes) -> Iterator[tuple[str, Array]]:
    """Yield each season, area or sex with its part of an array by class, in the first year, [replicate or 1]."""
    others = tuple(number for number in range(4) if number != AXES.index(axis))
    sums, names = values[0].sum(axis=others), classes.names(axis)
    return zip(names, np.broadcast_to(sums, (len(names), sums.shape[1])), strict=True)


def _shares(axis: str, values: Array, classes: Classes) -> str:
    parts = dict(_along(axis, values, classes))
    whole = np.maximum(sum(parts.values()), 1e-300)
    return ", ".join(f"{name} {_figure(100 * part / whole)}%" for name, part in parts.items())


def surveys(instance: ModelInstance) -> Iterator[tuple[str, str]]:
    for name, estimate in estimates_of(instance.observers).items():
        q, sigma = (
            " (estimated from the index)" if was else "" for was in (estimate.q_estimated, estimate.sigma_estimated)
        )
        errors = "errors from a table" if np.isnan(estimate.sigma).all() else f"sigma {_figure(estimate.sigma)}{sigma}"
        yield f"survey {name}", f"q {_figure(estimate.q)}{q}; {errors}"


def basis(instance: ModelInstance) -> Iterator[tuple[str, str]]:
    """Yield the biology and the fleets behind the computed reference points."""
    model, reference = instance.model, instance.population.basis
    years = model.reference_years or curve_years(instance)
    yield (
        "biology of the reference points",
        years_in_words(years) if years[0] == years[1] else f"the mean of {years_in_words(years)}",
    )
    years = reference.fleet_years(model.reference_fleets)
    projected, rows = era_rows(years, instance.context)
    words = f"the selectivity of {years_in_words(years)}"
    if len(model.fleets) > 1 and projected:
        words += "; " + "; ".join(
            f"{name} {role}" for name, role in zip(model.fleets, _roles(instance, rows), strict=True)
        )
    elif len(model.fleets) > 1:
        mix = reference.mix(model.reference_fleets)
        shares = np.median(mix / mix.sum(axis=0), axis=1)
        words += ", with F divided as " + listed(
            f"{name} {share:.0%}" for name, share in zip(model.fleets, shares, strict=True)
        )
    yield "fleets of the reference points", words


def _roles(instance: ModelInstance, rows: slice) -> Iterator[str]:
    allocation = instance.prepared.inputs.allocation
    for index, fleet in enumerate(instance.model.fleets.values()):
        if index in allocation.own:
            amount = _figure(mean_over_years(allocation.own[index], rows)[0])
            yield f"fishes at a mean F of {amount}" if fleet.f else f"takes a mean catch of {amount}"
        elif fleet.shares_tac:
            yield f"takes {_figure(100 * allocation.shares[index])}% of the TAC"
        else:
            yield f"takes {_figure(100 * allocation.outside[index])}% on top of the TAC"


def curve_years(instance: ModelInstance) -> Years:
    first = instance.context.history[0]
    return instance.model.recruitment.biology_years or (first, first)


def years_in_words(years: Years) -> str:
    return str(years[0]) if years[0] == years[1] else f"{years[0]}-{years[1]}"


def _figure(values: Array) -> str:
    """Return one value, or the median and the range of the replicates."""
    low, median, high = map(three_digits, np.quantile(values, [0, 0.5, 1]))
    return median if low == high else f"{median} [{low} to {high}]"
