"""The range of values that each kind of quantity can plausibly have in one operating model."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mse.config import Threshold
from mse.config.model_info import UNFISHED_SSB
from mse.config.quantities import Quantity
from mse.config.schedules.context import PastAndFuture
from mse.config.schedules.schedule import AMOUNT
from mse.errors import listed
from mse.io.nodes import Keys, dotted
from mse.numerics.arrays import Array
from mse.operating_model.surveys.kinds import LognormalSurvey
from mse.population.equations import survivorship
from mse.simulation.loop.model_instance import ModelInstance, unfished_area_shares

HIGHEST_F = 3.0
_LEAST_SHARE_OF_MSY = 0.005
_STOCK_SIZES = {
    "ssb": ("the unfished SSB", "B0"),
    "biomass": ("the unfished biomass", "B0"),
    "recruits": ("the unfished recruitment", "R0"),
}
_FISHED = 0.05
_FACTOR = 10
_CURE = "Give all weights in one unit."


class Misfit(NamedTuple):
    """Why a value is not plausible."""

    too_high: bool
    comparison: str
    """Words that follow "which is"."""
    point: str | None = None
    """The reference point of which the value might have been meant as a multiple."""


def mean(values: Array) -> float:
    """The mean of a small array, in a third of the time that `np.mean` takes."""
    return float(np.add.reduce(values, axis=None)) / values.size


def rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.12g}"


class Scales:
    """The sizes of one model's stock. Each is computed only if a value has to be compared with it."""

    def __init__(self, instance: ModelInstance) -> None:
        self.instance, self._past = instance, instance.population.past.trajectory
        self._found: dict[object, float] = {}

    def misfit(self, value: float, quantity: Quantity, is_multiple: bool = False) -> Misfit | None:
        """Say why `value` cannot be meant, if so. `is_multiple` says that it was given by a reference point."""
        variable, value = quantity.variable, value / quantity.factor
        if variable in ("catch", "tac"):
            return self._catch(value, quantity.fleets)
        if variable in ("f", "harvest_rate"):
            return self._fishing(value)
        if variable == "natural_mortality":
            return self._natural_mortality(value)
        if variable == "length" and (length := self.instance.prepared.inputs.past.at_age.length) is not None:
            return self._compared(value, float(length.max()), 0.05, 2, "the greatest mean length")
        if variable == "index":
            scale = self._once(("index", quantity.survey), lambda: self._index(quantity.survey))
            is_near_ssb = self.unfished("ssb") / 3 < scale * quantity.factor < 3 * self.unfished("ssb")
            words, point = "the unfished level of the index", "B0" if is_near_ssb else None
        elif (variable := "ssb" if variable == UNFISHED_SSB else variable) in _STOCK_SIZES:
            scale, (words, point) = self.unfished(variable), _STOCK_SIZES[variable]
            if quantity.areas and not is_multiple:
                words += f" of {listed(quantity.areas)}"
        else:
            return None
        # A number up to 1 is easily a share that lacks its B0. A multiple of a point cannot be in the wrong units.
        least, most = (0.005, 2.9) if is_multiple else (0.05 if value * quantity.factor <= 1 and point else 0.01, 10)
        return self._compared(value * quantity.factor, scale * quantity.factor, least, most, words, point)

    def area_share(self, areas: tuple[str, ...]) -> float:
        """The share of unfished SSB that is in these areas."""
        shares = zip(self.instance.context.classes.area, unfished_area_shares(self.instance), strict=True)
        return sum(mean(share) for area, share in shares if area in areas) or math.nan

    def resolve(self, threshold: Threshold) -> float:
        """The mean of a threshold over the sample, or NaN if it is not known."""
        name = "B0" if threshold.reference == UNFISHED_SSB else threshold.reference
        if name is None:
            return threshold.multiple
        name, points = name.removeprefix("estimated_"), self.instance.population.references
        return threshold.multiple * self._once(name, lambda: mean(points[name]) if name in points else math.nan)

    def unfished(self, variable: str) -> float:
        """The unfished SSB, biomass or recruitment, or the history's mean if that is higher."""
        return self._once(variable, lambda: max(self._at_equilibrium(variable), mean(self._past.series(variable))))

    def _at_equilibrium(self, variable: str) -> float:
        inputs = self.instance.prepared.inputs
        if variable != "biomass":
            return mean(np.asarray(inputs.curve.b0 if variable == "ssb" else inputs.curve.r0))
        m, weight = inputs.curve_biology.at_age.natural_mortality[0, :, 0], inputs.curve_biology.at_age.weight[0, :, 0]
        return self._at_equilibrium("recruits") * float(survivorship(m) @ weight)

    def _once(self, key: object, find: Callable[[], float]) -> float:
        if key not in self._found:
            self._found[key] = find()
        return self._found[key]

    def _index(self, survey: str | None) -> float:
        """The index that an unfished stock would give, if the index were proportional to SSB."""
        observers = self.instance.observers
        if (name := survey or next(iter(observers), None)) not in observers:
            return math.nan
        seen = np.isfinite(index := observers[name].history)
        ssb = float(self._past.series("ssb")[seen].sum())
        return float(index[seen].sum()) / ssb * self.unfished("ssb") if ssb > 0 else math.nan

    def _catch(self, value: float, fleets: tuple[str, ...] | None) -> Misfit | None:
        biomass = self.unfished("biomass")
        if value >= _LEAST_SHARE_OF_MSY * biomass:
            return self._compared(value, biomass, 0, 1, "the whole unfished biomass")
        catches = zip(self.instance.model.fleets, self._past.series_by_fleet("catch"), strict=True)
        taken = sum(mean(catch) for name, catch in catches if name in (fleets or ()))
        # MSY takes a search. It is about half of M times the unfished biomass (Gulland 1971), so this is above it.
        ample = mean(self.instance.prepared.inputs.curve_biology.at_age.natural_mortality) * biomass
        if value >= _LEAST_SHARE_OF_MSY * min(taken or ample, ample):
            return None
        return self._compared(value, self.resolve(Threshold(1, "MSY")), _LEAST_SHARE_OF_MSY, math.inf, "the MSY", "MSY")

    def _fishing(self, value: float) -> Misfit | None:
        if value > HIGHEST_F:
            return Misfit(True, f"above {HIGHEST_F:g}, an F that takes 95% of the selected fish in a year")
        return Misfit(False, "so low that less than 0.5% of the stock is caught in a year") if value < 0.005 else None

    def _natural_mortality(self, value: float) -> Misfit | None:
        first, last = self.instance.context.ages[0], self.instance.context.ages[-1]
        high, low = self._m_limits
        if not (value > high or value < low):
            return None
        survival = f"{math.exp(-value * (last - first)):.2g} of the fish would live from age {first} to age {last}"
        return Misfit(value > high, f"so {'high' if value > high else 'low'} that, without fishing, {survival}")

    @cached_property
    def _m_limits(self) -> tuple[float, float]:
        # M is about 5 divided by the greatest age (Hamel and Cope 2022), but a plus group may be far from that age.
        ages = len(self.instance.context.ages)
        return max(1.4, 16 / ages), min(0.05, 0.5 / ages)

    def _compared(
        self, value: float, scale: float, least: float, most: float, words: str, point: str | None = None
    ) -> Misfit | None:
        if not (scale > 0 and (value < least * scale or value > most * scale)):
            return None
        ratio = value / scale
        size = f"{rounded(ratio)} times" if ratio > 1 else f"{rounded(100 * ratio)}% of"
        return Misfit(ratio > 1, f"{size} {words} ({rounded(scale)} in {self.instance.label})", point)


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
    yield from _weightless(instance)
    stock = np.sort(past.weight[:, :, 0], axis=0)[len(past.weight) // 2]
    for keys, eras in weights.items():
        if message := _slip(keys, eras, stock, instance):
            yield keys, f"{dotted(keys)} {message}"
            if keys == ("weight",):
                return  # The others would be compared with a wrong weight.


def _weightless(instance: ModelInstance) -> Iterator[tuple[Keys, str]]:
    """Yield a weight of 0 at an age that spawns or is fished, as stock files have where an age was not sampled."""
    inputs, context, model = instance.prepared.inputs, instance.context, instance.model
    for biology, years in ((inputs.future, context.projection), (inputs.past, context.history)):
        at_age = biology.at_age
        counted: dict[Keys, tuple[Array, Any, str]] = {
            ("weight",): (at_age.weight, at_age.maturity * (model.fecundity is None), "spawn")
        }
        for name, fleet in model.fleets.items() if biology is inputs.future else ():
            keys: Keys = ("fleets", name, "weight") if fleet.weight else ("weight",)
            counted.setdefault(keys, (at_age.catch_weight[name], at_age.selectivity[name] > _FISHED, "are caught"))
        for keys, (weight, counts, verb) in counted.items():
            if weight.all():
                continue
            # The youngest fish may well weigh nothing.
            wrong = (weight == 0) & (counts > 0) & (weight.cumsum(axis=1) > 0)
            if wrong.any():
                row, age, _ = np.argwhere(wrong)[0]
                when = f" in {years[row]}" if len(wrong) > 1 else ""
                cause = f"{dotted(keys)} is 0 at age {context.ages[age]}{when}"
                yield keys, f"{cause}, so fish that {verb} there count for nothing. Give that age a weight."
                return


def _slip(keys: Keys, eras: PastAndFuture, stock: Array, instance: ModelInstance) -> str | None:
    """`stock` is the stock's median weight at age in the history."""
    context = instance.context
    for values, years in zip(eras, (context.history, context.projection), strict=True):
        if values is eras.past and years is context.projection:
            break
        first = values[:, :, 0]
        # A weight of 0 stands for an age that is not seen. Sums are used because the youngest fish vary most.
        ratios = (first @ (stock > 0)) / np.maximum((first > 0) @ stock, 1e-300)
        if (wrong := (ratios > _FACTOR) | ((ratios > 0) & (ratios < 1 / _FACTOR))).any():
            row = int(wrong.argmax())
            when = "" if wrong.all() and years is context.history else f" in {years[row]}"
            return f"is {rounded(ratios[row])} times the stock's usual weight{when}. {_CURE}"
        if len(first) == 1 and (falls := (first[0, :-1] > 5 * first[0, 1:]) & (first[0, 1:] > 0)).any():
            at = int(falls.argmax())
            fall = (
                f"from {rounded(first[0, at])} at age {context.ages[at]} to {rounded(first[0, at + 1])} at the next age"
            )
            return f"falls {fall}. Is a decimal point misplaced?"
    return None
