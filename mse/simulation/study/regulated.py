"""The biology and the gear with which a model is projected under one procedure."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mse.config.schedules.context import EvalContext
from mse.config.schedules.schedule import SHARE
from mse.numerics.arrays import Array
from mse.operating_model.biology.shares import along
from mse.operating_model.biology.structure_arrays import biologies, with_curves
from mse.operating_model.model import PreparedModel
from mse.population.biology import Biology
from mse.population.gear import Gear
from mse.procedures.manager import may_override_closure
from mse.procedures.procedure import GEAR_KEYS, Procedure
from mse.procedures.regulations import Closure
from mse.procedures.rules.fixed import FixedTac


class _Scope(NamedTuple):
    """A procedure, or that of some fleets, with the fleets to which its keys apply by default."""

    procedure: Procedure
    context: EvalContext
    fleets: tuple[str, ...]


def biology_under_procedure(procedure: Procedure, prepared: PreparedModel, source: Any) -> Biology:
    """Return the projection's biology, with the procedure's changes to the gear. `source` is the procedure's YAML."""
    model, biology = prepared.model, prepared.inputs.future
    if not procedure.uses(*GEAR_KEYS):
        return biology
    context = prepared.context.at(source=source)
    scopes = [_Scope(procedure, context, tuple(model.fleets))]
    if procedure.fleets:
        scopes += [_Scope(part.procedure, context.at(*part.keys), part.fleets) for part in procedure.assignments()]
    if model.length is not None and procedure.uses("retention", "size_limit"):
        biology = biologies(model, prepared.context.at(agreed=dict(context.agreed)), at_length=True)[1]
    gears = {name: _gear(gear, name, model.fleets[name].shares_tac, scopes) for name, gear in biology.gear.items()}
    if procedure.uses("time_area_closures"):
        _require_open_water(procedure, prepared, gears, context)
    return biology.with_gear(gears)


def _at(scope: _Scope, *keys: str) -> EvalContext:
    # A copy, so that a choice that one procedure makes does not bind another.
    return scope.context.at(*keys, bounds=SHARE, agreed=dict(scope.context.agreed))


def _gear(gear: Gear, name: str, is_managed: bool, scopes: list[_Scope]) -> Gear:
    scopes = [scope for scope in scopes if name in scope.fleets]
    for scope in scopes:
        curves = {key: getattr(scope.procedure, key) or {} for key in ("selectivity", "retention")}
        gear = with_curves(
            gear, {key: (curve[name], _at(scope, key, name)) for key, curve in curves.items() if name in curve}
        )
        if is_managed and (given := scope.procedure.season_shares):
            shares = np.array([given.get(season, 0.0) for season in gear.classes.season])
            gear = replace(gear, season_shares=along("season", shares / shares.sum()))
    for limit in (scope.procedure.size_limit for scope in scopes):
        if limit and name in (limit.fleets or [name]):
            gear = gear.with_size_limit(limit.min, limit.max)
    closures = [closure for scope in scopes for closure in scope.procedure.time_area_closures or ()]
    return _closed(gear, [closure for closure in closures if name in (closure.fleets or [name])])


def _closed(gear: Gear, closures: list[Closure]) -> Gear:
    """Return the gear under these closures. Where they overlap, the smallest `reallocate` holds."""
    if not closures:
        return gear

    def among(axis: str, names: list[str] | None) -> Array:
        return along(axis, np.array([names is None or name in names for name in gear.classes.names(axis) or [""]]))

    inside = np.array([among("season", closure.seasons) * among("area", closure.areas) for closure in closures])
    reallocate = np.min(
        [np.where(here, closure.reallocate, 1.0) for here, closure in zip(inside, closures, strict=True)], 0
    )
    closed = inside.any(axis=0).astype(float)
    return gear.with_closures(closed, closed * reallocate)


def _always_0(procedure: Procedure) -> bool:
    is_0 = isinstance(procedure.rule, FixedTac) and procedure.rule.amount.multiple == 0
    return is_0 and not may_override_closure(procedure)


def require_shares(procedure: Procedure, prepared: PreparedModel, source: Any) -> None:
    """Refuse a group of fleets that is to divide its TAC by the model's shares, if these are all 0."""
    allocation = prepared.inputs.allocation
    for assignment in procedure.assignments():
        if assignment.control != "effort" and len(assignment.fleets) > 1 and not assignment.procedure.shares:
            shares = allocation.shares[[allocation.names.index(name) for name in assignment.fleets]]
            words = "needs `shares` of its own, because the model gives none of its fleets a share"
            prepared.context.at(source=source).require(shares.any(axis=0), words, *assignment.keys)


def _require_open_water(
    procedure: Procedure, prepared: PreparedModel, gear: Mapping[str, Gear], context: EvalContext
) -> None:
    """Refuse closures that leave a fleet with a catch to take and nowhere to take it."""
    model, allocation = prepared.model, prepared.inputs.allocation
    shares = dict(zip(allocation.names, allocation.shares.any(axis=1), strict=True))
    cures = {
        name: "It takes its catch whatever the procedure, so leave it out of the closure's `fleets`."
        for name, fleet in model.fleets.items()
        if fleet.catch is not None or fleet.outside_tac is not None
    }
    for assignment in procedure.assignments([name for name, fleet in model.fleets.items() if fleet.shares_tac]):
        for name in assignment.fleets:
            has_share = (assignment.procedure.shares or shares).get(name) or (
                assignment.name and len(assignment.fleets) == 1
            )
            if assignment.control == "tac" and has_share and not _always_0(assignment.procedure):
                cures[name] = "Open an area or a season in which it fishes, or give it no share of the TAC."
            elif shares[name] and any(np.any(catch) for catch in model.implementation.decided_catches):
                cures[name] = "It has a share of the model's `decided_catches`."
    for name, cure in cures.items():
        if not gear[name].season_shares.any(axis=1).all():
            keys = ["time_area_closures"] if procedure.time_area_closures else []
            context.refuse(f"must leave some open water for the quota of {name}. {cure}", *keys)
