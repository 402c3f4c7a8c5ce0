"""The schedules of a structured model as means at age, for managers, checks and figures."""

import numpy as np

from mse.numerics.arrays import Array, stacked
from mse.stock.biology import Biology
from mse.stock.kernel.arrays import TRACE
from mse.stock.life_cycle import LifeCycle, total
from mse.stock.structure import Structure


def unfished_shares(structure: Structure) -> Array:
    """Return each area's and sex's share of the unfished fish of each age, by class, under the first year's biology."""
    numbers = LifeCycle(structure).numbers()[None]
    # Before the recruits settle, they count as spread in the way that they will settle.
    numbers = numbers + TRACE * (structure.settlement[:1].sum(axis=1, keepdims=True) + 1e-9)
    return numbers / total(numbers, 2, 3)[:, :, None, None]


def unfished_f_per_effort(structure: Structure) -> Array:
    """Return the largest yearly F at age that a unit of effort gives on the unfished stock, [fleet, replicate or 1]."""
    shares = unfished_shares(structure)[0]
    by_fleet = (
        shares * structure.f_per_effort(name, 0) * gear.season_shares[0] for name, gear in structure.gear.items()
    )
    return stacked([total(f, 0, 1, 2).max(axis=0) for f in by_fleet])


def summarised(structure: Structure, years: range, shares: Array) -> Biology:
    """Return the biology whose fields are the means at age of `structure`, weighted by `shares` of the fish."""
    first_season = np.zeros(structure.durations.shape)
    first_season[:, 0] = 1
    spawns = structure.spawning[0]

    def mean(values: Array, weights: Array) -> Array:
        if values.shape[1:4] == (1, 1, 1):
            return np.broadcast_to(values[:, 0, 0, 0], (len(values), structure.ages, values.shape[-1]))
        weights = shares * (weights + 1e-90)
        return _over_classes(values, weights) / total(weights, 1, 2, 3)

    selectivity, catch_weight = {}, {}
    for name, gear in structure.gear.items():
        # The last year's fishing pattern serves for all years, so that these arrays grow no larger than their inputs.
        effort = (gear.season_shares * gear.area_shares / structure.area_sizes)[-1:]
        kills = mean(gear.products.kills, effort)
        selectivity[name] = kills / np.maximum(kills.max(axis=1, keepdims=True), TRACE)
        catch_weight[name] = mean(gear.products.removed_weight, effort * gear.products.kills[-1:])
    lengths = structure.lengths
    return Biology(
        years,
        mean(structure.natural_mortality, structure.durations),
        mean(structure.weight, first_season),
        mean(structure.maturity, spawns),
        mean(structure.fecundity, spawns),
        mean(structure.f_before_spawning, first_season),
        mean(structure.m_before_spawning, first_season),
        selectivity,
        catch_weight,
        length=lengths and mean(lengths.mean, structure.durations),
        length_cv=lengths and mean(lengths.cv, structure.durations),
        structure=structure,
    )


def _over_classes(values: Array, weights: Array) -> Array:
    """Return the sum of values x weights over seasons, areas and sexes, without forming their whole product."""
    alike = [axis for axis in (1, 2, 3) if values.shape[axis] == 1]
    if alike:
        weights = np.expand_dims(total(weights, *alike), alike)
    return total(values * weights, 1, 2, 3)
