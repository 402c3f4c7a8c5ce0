"""Finds changes of weight, maturity or length that do not reach SSB or the catch, as another key is used there."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mse.config.schedules.context import PastAndFuture
from mse.config.schedules.schedule import Schedule
from mse.errors import listed
from mse.io.nodes import Keys, dotted
from mse.simulation.checks.models.plausible import mean
from mse.simulation.checks.subject import Concerns, Entry, Subject
from mse.simulation.loop.model_instance import ModelInstance

_LEAST_CHANGE = 0.02


class Follower(NamedTuple):
    """A key that is given separately, but that a user would expect to change with another."""

    keys: Keys
    schedule: Schedule
    values: PastAndFuture
    gives: str


def concerns(subject: Subject) -> Concerns:
    for key in ("length", "weight", "maturity"):
        earlier: dict[object, ModelInstance] = {}
        for label, instance in subject.models.items():
            missed: dict[str, list[Follower]] = {}
            for follower in _followers(instance, key):
                if change := _own_change(instance, key, follower) or _change_from(earlier, instance, key, follower):
                    missed.setdefault(change, []).append(follower)
            for change, followers in missed.items():
                names = listed([f"`{dotted(follower.keys)}`" for follower in followers], most=4)
                reached = " or ".join(dict.fromkeys(follower.gives for follower in followers))
                verb = "is" if len(followers) == 1 else "are"
                message = (
                    f"{key} {change}, but this has no effect on {reached}, because {names} {verb} given separately "
                    f"and {verb} not changed. Change {names} too, or let {key} be used there."
                )
                yield subject.concern("no_effect", Entry("operating_models", label), (key,), message)


def _values(instance: ModelInstance, key: str) -> PastAndFuture:
    inputs = instance.prepared.inputs
    return PastAndFuture(getattr(inputs.past.at_age, key), getattr(inputs.future.at_age, key))


def _followers(instance: ModelInstance, key: str) -> Iterator[Follower]:
    model, inputs = instance.model, instance.prepared.inputs
    if key == "length":
        if model.length:
            yield Follower(("weight",), model.weight, _values(instance, "weight"), "the weight of the fish")
        return
    if model.fecundity:
        yield Follower(("fecundity",), model.fecundity, _values(instance, "fecundity"), "SSB")
    for name, fleet in model.fleets.items() if key == "weight" else ():
        if fleet.weight:
            values = PastAndFuture(inputs.past.at_age.catch_weight[name], inputs.future.at_age.catch_weight[name])
            yield Follower(("fleets", name, "weight"), fleet.weight, values, "the weights in the catch")


def _own_change(instance: ModelInstance, key: str, follower: Follower) -> str | None:
    """Describe how a `future` changes the key, if the follower stays as it was."""
    model = instance.model
    if follower.schedule.future or not (getattr(model, key).future or (model.length and model.length.future)):
        return None
    if not (follower.values.future == follower.values.past[-1:]).all():
        return None
    past, future = _values(instance, key)
    change = _difference(PastAndFuture(future, future), PastAndFuture(past[-1:], past[-1:]))
    return f"changes by up to {change:.0%} in the projection" if change >= _LEAST_CHANGE else None


def _change_from(
    earlier: dict[object, ModelInstance], instance: ModelInstance, key: str, follower: Follower
) -> str | None:
    """Describe how the key differs from that of the first model in which the follower has the same values."""
    context = instance.context
    same = follower.keys, context.ages, context.history, *(f"{mean(era):.12g}" for era in follower.values)
    if (other := earlier.setdefault(same, instance)) is instance:
        return None
    change = _difference(_values(instance, key), _values(other, key))
    return f"differs by up to {change:.0%} from that of {other.label}" if change >= _LEAST_CHANGE else None


def _difference(values: PastAndFuture, base: PastAndFuture) -> float:
    """The largest yearly difference, summed over ages, as a share of `base`."""
    return max(
        float((np.abs(changed - other).mean(axis=(1, 2)) / np.maximum(other.mean(axis=(1, 2)), 1e-300)).max())
        for changed, other in zip(values, base, strict=True)
    )
