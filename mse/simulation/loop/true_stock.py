"""The true stock and the division of the TAC, in the forms that a short-term forecast takes."""

from collections.abc import Callable

import numpy as np

from mse.numerics.arrays import Array, every_column, in_year, total
from mse.population.gear import Gear
from mse.population.trajectory import Trajectory
from mse.population.year_state import YearState
from mse.procedures.assessed import AssessedStock, FleetAtAge, YearAtAge, ratio
from mse.procedures.procedure import Procedure
from mse.simulation.loop.model_instance import ModelInstance


def true_stock(
    instance: ModelInstance, trajectory: Trajectory, procedure: Procedure, state: Callable[[int], YearState], year: int
) -> AssessedStock:
    """Return the stock at the time of a calendar year's advice. `state` takes a row, counted from the history."""
    assert procedure.short_term_forecast is not None
    context, season = instance.context, procedure.advice_at(instance.study.model_infos[instance.label])
    rows = range(year - context.history.start + 1)[-1 - procedure.short_term_forecast.recruitment_years :]
    first, start = context.history.start, state(year - context.history.start)
    numbers = start.numbers_by_class[season]
    recruits = [every_column(state(row).total("recruits"), context.width) for row in rows]
    return AssessedStock(
        year,
        np.array(np.broadcast_to(numbers, (*numbers.shape[:-1], context.width))),
        np.array(recruits),
        range(first, context.projection.start + trajectory.year + 1),
        lambda year: _at_age(state(year - first), year == context.projection.start + trajectory.year),
        lambda year: state(year - first).fishing_mortality,
        season,
    )


def _at_age(state: YearState, is_to_come: bool) -> YearAtAge:
    biology, fleets = state.biology, {}
    seasons, areas, sexes, _ = biology.shape
    for name, gear in biology.gear.items():
        fishing, curve = state.fishing_by_class[name], biology.f_per_effort(name, state.year)
        curve = _to_1(curve * state.by_class(gear.is_open), 0)
        if gear.targeting.any() and not biology.fishing:
            # A fleet that follows the fish spreads its effort in a way that only its real F shows.
            curve = _to_1(fishing, _to_1(curve * _attraction(state, gear), curve) if is_to_come else curve)
        weights = (state.by_class(weight) for weight in (gear.products.removed_weight, gear.products.landed_weight))
        fleets[name] = FleetAtAge(curve, fishing, *weights)
    _, f_before, m_before = map(state.by_class, biology.spawning)
    settlement = state.by_class(biology.settlement)
    return YearAtAge(
        state.mortality_by_class,
        state.by_class(biology.fecundity_in_season),
        f_before,
        m_before,
        fleets,
        np.broadcast_to(settlement, (seasons, areas, sexes, 1, settlement.shape[-1])),
        None if biology.movement is None else in_year(biology.movement, state.year),
    )


def _attraction(state: YearState, gear: Gear) -> Array:
    """Return what multiplies each area's share of a fleet's effort in a year that is still to be fished."""
    dead, _, weight, _ = map(state.by_class, gear.products)
    density = total(state.numbers_by_class * dead * weight, 2, 3)[:, :, None, None] / state.biology.area_sizes[0]
    return ratio(density, density.max(axis=1, keepdims=True), 1.0) ** state.by_class(gear.targeting)


def _to_1(values: Array, otherwise: Array | float) -> Array:
    return ratio(values, values.max(axis=(1, 2, 3), keepdims=True), otherwise)
