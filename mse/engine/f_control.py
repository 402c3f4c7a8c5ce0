"""What `control: f` adds to a fishery: the fleets that share an F, and the F that they have had."""

from functools import reduce

import numpy as np

from mse.engine.model_instance import ModelInstance
from mse.numerics.arrays import Vector, stacked
from mse.procedures.procedure import Assignment
from mse.stock.biology import summary_f
from mse.stock.target_f import FleetsAtF
from mse.stock.year_state import YearState


def fleets_at_f(each: Assignment, instance: ModelInstance) -> FleetsAtF:
    """Return how a procedure's F is divided: by its own `shares` of the catch, or else as the reference points do."""
    allocation, is_whole = instance.prepared.inputs.allocation, each.name is None
    names = [*each.fleets, *(instance.study.model_infos[instance.label].outside_fleets if is_whole else ())]
    rows = [allocation.names.index(name) for name in names]
    if len(rows) == 1:
        return FleetsAtF(rows, np.ones((1, 1)), False, is_whole)
    if given := each.procedure.shares:
        own = stacked([given.get(name, 0.0) for name in names]).reshape(len(rows), -1)
        return FleetsAtF(rows, own + allocation.outside[rows], True, is_whole)
    shares = (allocation.shares + allocation.outside)[rows]
    relative_f = instance.population.basis.relative_f(instance.model.reference_fleets)
    if relative_f is None:
        return FleetsAtF(rows, shares, True, is_whole)
    return FleetsAtF(rows, np.where(relative_f[rows].any(axis=0), relative_f[rows], shares), False, is_whole)


def realised_f(each: Assignment, state: YearState, instance: ModelInstance) -> Vector:
    """Return a year's F, as the procedure means it: that of the whole stock, or that of its own fleets."""
    if each.name is None:
        return state.total("f")
    at_age = reduce(np.add, (state.fishing_by_fleet[fleet] for fleet in each.fleets))
    return summary_f(at_age, instance.population.dynamics.fbar)
