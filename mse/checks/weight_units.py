"""Finds weights that are in other units than the rest of a model's, as when grams stand for kilograms."""

from collections.abc import Iterator

import numpy as np

from mse.checks.plausible import rounded
from mse.engine.model_instance import ModelInstance
from mse.io.nodes import Keys, dotted
from mse.numerics.arrays import Array
from mse.operating_model.surveys import LognormalSurvey
from mse.schedules.context import PastAndFuture
from mse.schedules.schedule import AMOUNT

_FACTOR = 10
_CURE = "Give all weights in one unit."


def weight_slips(instance: ModelInstance) -> Iterator[tuple[Keys, str]]:
    """Yield the keys of each weight that is far from the stock's, with a message."""
    context, past, future = (
        instance.context,
        instance.prepared.inputs.past.at_age,
        instance.prepared.inputs.future.at_age,
    )
    weights: dict[Keys, PastAndFuture] = {("weight",): PastAndFuture(past.weight, future.weight)}
    for name, fleet in instance.model.fleets.items():
        if fleet.weight:
            weights["fleets", name, "weight"] = PastAndFuture(past.catch_weight[name], future.catch_weight[name])
    for name, survey in instance.model.surveys.items():
        # A q of its own may convert the units, and a weight of 1 counts fish.
        if isinstance(survey, LognormalSurvey) and survey.weight and not (survey.q or survey.observed):
            here = context.at("surveys", name, "weight", bounds=AMOUNT)
            by_class = (era.max(axis=(1, 2, 3)) for era in survey.weight.by_class(here))
            own = PastAndFuture(*(era * np.ones((len(context.ages), 1)) for era in by_class))
            if not np.isin(own.past, (0, 1)).all():
                weights["surveys", name, "weight"] = own
    stock = np.sort(past.weight[:, :, 0], axis=0)[len(past.weight) // 2]
    for keys, eras in weights.items():
        if message := _slip(keys, eras, stock, instance):
            yield keys, f"{dotted(keys)} {message}"
            if keys == ("weight",):
                return  # The others would be compared with a wrong weight.


def _slip(keys: Keys, eras: PastAndFuture, stock: Array, instance: ModelInstance) -> str | None:
    """`stock` is the stock's median weight at age in the history."""
    context = instance.context
    for values, years in zip(eras, (context.history, context.projection), strict=True):
        if values is eras.past and years is context.projection:
            break
        own = values[:, :, 0]
        # A weight of 0 stands for an age that is not seen. Sums are used because the youngest fish vary most.
        ratios = (own @ (stock > 0)) / np.maximum((own > 0) @ stock, 1e-300)
        if (wrong := (ratios > _FACTOR) | ((ratios > 0) & (ratios < 1 / _FACTOR))).any():
            row = int(wrong.argmax())
            when = "" if wrong.all() and years is context.history else f" in {years[row]}"
            return f"is {rounded(ratios[row])} times the stock's usual weight{when}. {_CURE}"
        if len(own) == 1 and (falls := (own[0, :-1] > 5 * own[0, 1:]) & (own[0, 1:] > 0)).any():
            at = int(falls.argmax())
            fall = f"from {rounded(own[0, at])} at age {context.ages[at]} to {rounded(own[0, at + 1])} at the next age"
            return f"falls {fall}. Is a decimal point misplaced?"
    return None
