"""The true stock and the division of the TAC, in the forms that a short-term forecast takes."""

from collections.abc import Callable

import numpy as np

from mse.engine.model_instance import ModelInstance
from mse.numerics.arrays import Array, every_column, in_year
from mse.procedures.assessed import AssessedStock, FleetAtAge, Quotas, YearAtAge, by_class, ratio
from mse.procedures.procedure import Procedure
from mse.stock.structured_year import StructuredYear
from mse.stock.trajectory import Trajectory
from mse.stock.year_state import YearState


def true_stock(
    instance: ModelInstance, trajectory: Trajectory, procedure: Procedure, state: Callable[[int], YearState], year: int
) -> AssessedStock:
    """Return the stock at the time of a calendar year's advice. `state` takes a row, counted from the history."""
    assert procedure.short_term_forecast is not None
    context, season = instance.context, procedure.advice_at(instance.study.model_infos[instance.label])
    rows = range(year - context.history.start + 1)[-1 - procedure.short_term_forecast.recruitment_years :]
    first, start = context.history.start, state(year - context.history.start)
    numbers = start.numbers_by_class[season] if isinstance(start, StructuredYear) else start.numbers[None, None]
    recruits = [every_column(state(row).total("recruits"), context.width) for row in rows]
    return AssessedStock(
        year,
        np.array(np.broadcast_to(numbers, (*numbers.shape[:-1], context.width))),
        np.array(recruits),
        range(first, context.projection.start + trajectory.year + 1),
        lambda year: _at_age(state(year - first)),
        lambda year: state(year - first).fishing_mortality,
        season,
    )


def _at_age(state: YearState) -> YearAtAge:
    if isinstance(state, StructuredYear):
        return _by_class(state)
    fleets = {}
    for name, fishing in state.fishing_by_fleet.items():
        weight = by_class(state.at_age("catch_weight", name))
        fleets[name] = FleetAtAge(by_class(state.at_age("selectivity", name)), by_class(fishing), weight, weight)
    keys = "natural_mortality", "fecundity", "f_before_spawning", "m_before_spawning"
    m, fecundity, f_before, m_before = (by_class(state.at_age(key)) for key in keys)
    return YearAtAge(m, fecundity, f_before, m_before, fleets)


def _by_class(state: StructuredYear) -> YearAtAge:
    structure, fleets = state.structure, {}
    seasons, areas, sexes, _ = structure.shape
    for name, gear in structure.gear.items():
        fishing, curve = state.fishing_by_class[name], structure.f_per_effort(name, state.year)
        curve = _to_1(curve * state.by_class(gear.is_open), 0)
        if not structure.fishing:
            # A fleet that follows the fish spreads its effort in a way that only its real F shows.
            curve = _to_1(fishing, curve)
        weights = (state.by_class(each) for each in (gear.products.removed_weight, gear.products.landed_weight))
        fleets[name] = FleetAtAge(curve, fishing, *weights)
    spawns, f_before, m_before = map(state.by_class, structure.spawning)
    settlement = state.by_class(structure.settlement)
    return YearAtAge(
        state.mortality_by_class,
        state.by_class(structure.fecundity) * spawns,
        f_before,
        m_before,
        fleets,
        np.broadcast_to(settlement, (seasons, areas, sexes, 1, settlement.shape[-1])),
        None if structure.movement is None else in_year(structure.movement, state.year),
    )


def _to_1(values: Array, otherwise: Array | float) -> Array:
    return ratio(values, values.max(axis=(1, 2, 3), keepdims=True), otherwise)


def quotas(instance: ModelInstance, trajectory: Trajectory, procedure: Procedure, year: int) -> Quotas:
    """Return how the TAC of a calendar year is divided among the fleets and the seasons."""
    allocation, structure = instance.prepared.inputs.allocation, trajectory.biology.structure
    in_seasons = np.ones((1, len(allocation.names), 1))
    if structure is not None:
        in_seasons = structure.season_shares(year - instance.context.projection.start)
        in_seasons = np.broadcast_to(in_seasons, (structure.shape[0], *in_seasons.shape[1:]))
    shares, own_catch, seasons = {}, {}, {}
    for row, (name, fleet) in enumerate(instance.model.fleets.items()):
        seasons[name] = in_seasons[:, row]
        if fleet.shares_tac:
            share = allocation.shares[row] if procedure.shares is None else procedure.shares.get(name, 0.0)
            shares[name] = seasons[name] * share
        elif fleet.outside_tac is not None:
            shares[name] = seasons[name] * allocation.outside[row]
        elif fleet.catch is not None:
            own_catch[name] = seasons[name]
    return Quotas(shares, own_catch, seasons)
