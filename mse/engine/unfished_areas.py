"""Each area's part of the unfished spawning biomass."""

import numpy as np

from mse.engine.model_instance import ModelInstance
from mse.numerics.arrays import Array, total
from mse.population.life_cycle import LifeCycle
from mse.population.trajectory import Trajectory
from mse.stock.reference_basis import era_rows


def unfished_area_shares(instance: ModelInstance) -> Array:
    """Return each area's share of unfished SSB under the biology of B0, [area, replicate or 1]."""
    inputs = instance.prepared.inputs
    biology = inputs.curve_biology
    if years := instance.model.reference_years:
        projected, rows = era_rows(years, instance.context)
        biology = (inputs.future if projected else inputs.past).averaged(rows)
    spawns, _, m_before = biology.spawning
    survival = np.exp(-m_before * biology.natural_mortality * biology.durations)
    numbers = LifeCycle.of(biology).numbers()
    ssb = total(numbers * (survival * spawns * biology.fecundity)[0], 0, 2, 3)
    return ssb / np.maximum(total(ssb, 0), 1e-300)


def unfished_ssb_by_area(instance: ModelInstance) -> Array:
    """Return each area's SSB had there never been fishing, [area, projection year, replicate]."""
    population = instance.population
    trajectory = Trajectory(population.projections(population.inputs.future, population.past.never_fished()))
    years = [trajectory.leave_unfished().totals("ssb_by_area").copy() for _ in instance.context.projection]
    return np.stack(years, axis=1)
