"""Warns of slips with areas and discards: keys that nothing uses, empty areas, and size limits that save no fish."""

from collections.abc import Iterator

import numpy as np

from mse.errors import listed
from mse.io.nodes import Keys
from mse.numerics.arrays import stacked
from mse.operating_model.history.kinds import AtEquilibrium
from mse.population.biology import Biology
from mse.simulation.checks.subject import Concerns, Entry, Subject
from mse.simulation.loop.model_instance import ModelInstance
from mse.simulation.study.study import Study


def concerns(subject: Subject) -> Concerns:
    for label, instance in subject.models.items():
        entry = Entry("operating_models", label)
        for name, fleet in instance.model.fleets.items():
            if fleet.discard_mortality is None and (limiting := _made_to_discard(subject.study, name)):
                message = (
                    f"{name} must discard fish under {listed(limiting, most=3)}, but has no discard_mortality. All of "
                    "them then die, so that discarding saves no fish. Give the share that dies, even if it is 1."
                )
                yield subject.concern("no_effect", entry, ("fleets", name), message)
        for area in _empty_areas(instance):
            message = (
                f"no fish ever reach the area {area}, since none settle there and none move there. Any effort there "
                "catches nothing. Check recruitment.areas and movement."
            )
            yield subject.concern("idle_keys", entry, ("areas", area), message)
        if isinstance(instance.model.history, AtEquilibrium) and (local := _local_f_past_the_cap(instance)):
            message = (
                f"the history's F is a mean over all areas, and the fleets reach it only with an F of {local:.3g} "
                "where they fish, which is above max_f. Lower the F, or give the fleets more `areas`."
            )
            yield subject.concern("magnitude", entry, ("history", "f"), message)


def _local_f_past_the_cap(instance: ModelInstance) -> float | None:
    """Return the largest yearly F of any class in the history's last year, if only that is above `max_f`."""
    past, max_f = instance.population.past.trajectory, instance.population.dynamics.max_f
    last = past.state(past.year - 1)
    local = stacked([*last.fishing_by_class.values()]).sum(axis=(0, 1)).max(axis=(0, 1, 2))
    return float(np.median(local)) if np.median((local > max_f) & (last.total("f") <= max_f)) > 0.5 else None


def idle_in_structure(instance: ModelInstance) -> Iterator[tuple[Keys, str]]:
    """Yield the keys that have no effect, each with the words that follow its name."""
    model, eras = instance.model, _eras(instance)
    discarded = {name: any((era.gear[name].retention < 1).any() for era in eras) for name in model.fleets}
    discards = {name: discarded[name] or bool(_made_to_discard(instance.study, name)) for name in model.fleets}
    cure = "Give a `retention` below 1, or remove this key."
    for name, fleet in model.fleets.items():
        if fleet.discard_mortality and not discards[name]:
            yield ("fleets", name, "discard_mortality"), f"has no effect, because {name} discards nothing. {cure}"
        one_area = all((era.gear[name].area_shares > 0).sum(axis=2).max() == 1 for era in eras)
        if fleet.targeting is not None and np.any(fleet.targeting) and one_area:
            cause = f"because {name} fishes in only one area at a time"
            yield ("fleets", name, "targeting"), f"has no effect, {cause}. Give it more `areas`, or remove this key."
    if model.implementation.tac_counts == "landings" and not any(discards.values()):
        yield ("implementation", "tac_counts"), f"has no effect, because no fleet discards. {cure}"
    if getattr(model.history, "catch_counts", None) == "landings" and not any(discarded.values()):
        yield ("history", "catch_counts"), f"has no effect, because no fleet discards. {cure}"


def _eras(instance: ModelInstance) -> list[Biology]:
    inputs = instance.prepared.inputs
    return [inputs.past, inputs.future]


def _made_to_discard(study: Study, fleet: str) -> list[str]:
    """Return the procedures that give a fleet a size limit or a retention."""
    fleets = []
    for label, whole in study.procedures.items():
        parts = [whole, *(assignment.procedure for assignment in whole.assignments() if fleet in assignment.fleets)]
        limited = any(part.size_limit and fleet in (part.size_limit.fleets or [fleet]) for part in parts)
        if limited or any(fleet in (part.retention or ()) for part in parts):
            fleets.append(label)
    return fleets


def _empty_areas(instance: ModelInstance) -> list[str]:
    areas = instance.context.classes.area
    if len(areas) < 2:
        return []
    reached = instance.population.past.trajectory.batch.series_by("ssb_by_area").any(axis=(1, 2, 3))
    routes = np.eye(len(areas), dtype=bool)
    for era in _eras(instance):
        reached = reached | era.settlement.any(axis=(0, 1, 3, 4, 5))
        if era.movement is not None:
            routes |= era.movement.any(axis=(0, 1, 2, 3, 6))
    reached = reached @ np.linalg.matrix_power(routes, len(areas))
    return [area for area, has_fish in zip(areas, reached, strict=True) if not has_fish]
