"""What each model of a study became: how it differs from the first, and what was worked out for it."""

from collections.abc import Iterator

import numpy as np

from mse.engine.model_instance import ModelInstance
from mse.engine.survey_estimates import survey_estimates
from mse.errors import listed
from mse.numerics.arrays import Array, mean_over_years
from mse.stock.reference_basis import Years, era_rows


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
    for name, role in zip(model.fleets, _roles(instance, slice(None)), strict=True):
        yield f"fleet {name}", role
    yield from surveys(instance)
    yield from basis(instance)


def surveys(instance: ModelInstance) -> Iterator[tuple[str, str]]:
    for name, found in survey_estimates(instance).items():
        q, sigma = (" (estimated from the index)" if was else "" for was in (found.q_estimated, found.sigma_estimated))
        errors = "errors from a table" if np.isnan(found.sigma).all() else f"sigma {_figure(found.sigma)}{sigma}"
        yield f"survey {name}", f"q {_figure(found.q)}{q}; {errors}"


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
            own = _figure(mean_over_years(allocation.own[index], rows)[0])
            yield f"fishes at a mean F of {own}" if fleet.f else f"takes a mean catch of {own}"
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
    low, median, high = (f"{x:,.0f}" if abs(x) >= 1000 else f"{x:.3g}" for x in np.quantile(values, [0, 0.5, 1]))
    return median if low == high else f"{median} [{low} to {high}]"
