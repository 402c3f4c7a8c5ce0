"""What a survey sees of the true stock, before catchability and error."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from mse.config import walk
from mse.config.classes import at_any_length, lifted
from mse.numerics.arrays import Array, Vector, in_year
from mse.operating_model.compositions import Haul
from mse.schedules.context import EvalContext, PastAndFuture
from mse.schedules.schedule import AMOUNT, SHARE, Schedule
from mse.schedules.values import FromLength
from mse.stock.gear import ONE, Gear
from mse.stock.life_cycle import total
from mse.stock.model import StockModel
from mse.stock.sampling import LengthSampling
from mse.stock.shares import along
from mse.stock.structure_arrays import AT_LENGTH
from mse.stock.structured_year import StructuredYear
from mse.stock.year_state import YearState

IndexFunction: TypeAlias = Callable[[YearState, int], Vector]
"""Gives a survey's value from the true state and the row of its year, counted from the start of the history."""


class SurveyKeys(Protocol):
    """The keys of a survey that say what it sees."""

    @property
    def of(self) -> str: ...

    from_age: int | None
    fleet: str | None
    selectivity: Schedule | None
    weight: Schedule | None
    timing: float | None
    areas: list[str] | None
    length_samples: LengthSampling | None


class Measurement(NamedTuple):
    quantity: IndexFunction
    by_age: bool
    """Whether the quantity needs numbers at age, and not only the year's totals."""
    seen: Callable[[YearState, int], Array]
    """Returns the numbers of fish that the survey samples, [age, replicate]."""
    haul: Callable[[StructuredYear, int], Haul] | None = None
    """In a structured model, returns those fish by class."""


def measurement(keys: SurveyKeys, stock: StockModel, context: EvalContext) -> Measurement:
    if not stock.is_structured:
        return _plain(keys, context)
    survey: Any = _StructuredSurvey(keys, stock, context)
    return Measurement(survey.quantity, survey.by_age, survey.seen, survey.haul)


def settling_times(stock: StockModel) -> list[float]:
    """Return the times of the year at which recruits may settle."""
    if not stock.seasons or not stock.recruitment.seasons:
        return [0.0]
    lengths = np.array(list(stock.seasons.values()))
    starts = zip(stock.seasons, (lengths.cumsum() - lengths) / lengths.sum(), strict=True)
    return [start for name, start in starts if name in stock.recruitment.seasons] or [0.0]


def _plain(keys: SurveyKeys, context: EvalContext) -> Measurement:
    timing: Any = 0.0 if keys.timing is None else keys.timing
    own_selectivity = keys.selectivity and keys.selectivity.evaluate(
        context.at("selectivity", bounds=SHARE), rescaled=True
    )
    own_weight = keys.weight and keys.weight.evaluate(context.at("weight", bounds=AMOUNT))
    counted = context.age_column[0] >= (keys.from_age or 0)

    def this_year(eras: PastAndFuture, now: YearState, row: int) -> Array:
        return in_year(eras.future if row >= len(context.history) else eras.past, now.year)

    def fleet(now: YearState) -> str:
        return keys.fleet or next(iter(now.biology.selectivity))

    def seen(now: YearState, row: int) -> Array:
        if keys.of == "ssb":
            return now.spawners()
        if keys.of == "vulnerable":
            return now.alive(timing, timing) * (
                this_year(own_selectivity, now, row) if own_selectivity else now.at_age("selectivity", fleet(now))
            )
        return now.alive(timing, timing) * counted

    def quantity(now: YearState, row: int) -> Vector:
        if keys.of == "recruits":
            return now.alive(timing, timing)[0]
        if own_weight:
            weight = this_year(own_weight, now, row)
        elif keys.of == "vulnerable" and not own_selectivity:
            weight = now.at_age("catch_weight", fleet(now))
        else:
            weight = now.at_age("weight")
        return (seen(now, row) * weight).sum(axis=0)

    if keys.of == "vulnerable" or np.any(timing) or own_weight or not counted.all():
        return Measurement(quantity, True, seen)
    return Measurement(lambda now, row: now.total(keys.of), False, seen)


class _StructuredSurvey:
    """A survey is treated as a gear that keeps all it meets, so that its products over length are those of a fleet."""

    def __init__(self, keys: SurveyKeys, stock: StockModel, context: EvalContext) -> None:
        self._of, self._past = keys.of, len(context.history)
        self._timing: Any = 0.0 if keys.timing is None else keys.timing
        self._fleet = None
        if keys.of == "vulnerable" and not keys.selectivity:
            self._fleet = keys.fleet or next(iter(stock.fleets))
        self._areas = None
        if keys.areas:
            self._areas = along("area", np.isin(context.classes.area, keys.areas).astype(float))[0]
        self._counted = context.age_column[0] >= (keys.from_age or 0)
        self._curves = self._own_curves(keys, stock, context)
        self._gears: dict[int, tuple[Gear, Gear]] = {}
        if keys.of == "recruits" and np.any(self._timing):
            first = settling_times(stock)[0]
            cause = f"comes before the recruits settle, at {first:.4g} of the year. Leave it out to see them then"
            context.require(self._timing >= first - 1e-9, cause, "timing")
        self.by_age = bool(
            keys.of == "vulnerable"
            or (keys.of == "biomass" and keys.areas)
            or np.any(self._timing)
            or keys.weight
            or not self._counted.all()
        )

    def _own_curves(self, keys: SurveyKeys, stock: StockModel, context: EvalContext) -> dict[str, PastAndFuture]:
        """Return the fields of a `Gear` in which the survey differs from a fleet."""
        whole, curves = replace(context, keys=()), {}

        def add(key: str, by_class: PastAndFuture, at_length: PastAndFuture | None) -> None:
            curves[key] = PastAndFuture(*map(lifted, by_class))
            curves[f"{key}_at_length"] = at_length or PastAndFuture(*map(at_any_length, by_class))

        def at_length(schedule: Schedule, here: EvalContext, **options: bool) -> PastAndFuture | None:
            return schedule.by_class(here, AT_LENGTH, **options) if context.classes.bin_edges else None

        if keys.selectivity:
            here = context.at("selectivity", bounds=SHARE)
            by_class = keys.selectivity.by_class(here, rescaled=True)
            add("selectivity", by_class, at_length(keys.selectivity, here, rescaled=True))
        elif keys.of == "ssb":
            shape = at_length(stock.maturity, whole.at("maturity", bounds=SHARE)) if keys.length_samples else None
            add("selectivity", context.known["maturity"], shape)
        elif self._fleet is None:
            add("selectivity", PastAndFuture(ONE, ONE), None)
        if keys.weight or self._fleet is None:
            weight, here = (keys.weight, context) if keys.weight else (stock.weight, whole)
            here = here.at("weight", bounds=AMOUNT)
            by_length = keys.of == "vulnerable" and any(isinstance(part, FromLength) for _, part in walk(weight))
            by_class = weight.by_class(here) if keys.weight else context.known["weight"]
            add("weight", by_class, at_length(weight, here) if by_length else None)
        return curves

    def _gear(self, now: StructuredYear, row: int) -> Gear:
        fleet = now.structure.gear[self._fleet or next(iter(now.structure.gear))]
        # A procedure may have its own gear. The original is kept too, so that no other object can take its id.
        if id(fleet) not in self._gears:
            own: dict[str, Any] = {key: eras[row >= self._past] for key, eras in self._curves.items()}
            keeps_all = at_any_length(ONE)
            self._gears[id(fleet)] = fleet, replace(fleet, **own, retention=keeps_all, discard_mortality=keeps_all)
        return self._gears[id(fleet)][1]

    def _coverage(self, now: StructuredYear) -> Array:
        """Return how much the fish of each area count."""
        if self._areas is not None:
            return self._areas
        if self._fleet is None or now.structure.shape[1] == 1:
            return ONE[0]
        # Catch per unit of effort follows the density of fish where the fleet spends its year's effort.
        gear = now.structure.gear[self._fleet]
        effort = total(
            now.by_class(gear.season_shares) * now.by_class(gear.area_shares) * now.by_class(gear.is_open), 0
        )
        with np.errstate(invalid="ignore"):
            return effort / total(effort, 0) / now.by_class(now.structure.area_sizes)

    def haul(self, now: StructuredYear, row: int) -> Haul:
        gear = self._gear(now, row)
        alive = now.at_spawning() if self._of == "ssb" else now.alive_by_class(self._timing)
        return Haul(alive * (now.by_class(gear.selectivity) * self._coverage(now) * self._counted), gear, now.year)

    def seen(self, now: StructuredYear, row: int) -> Array:
        return total(self.haul(now, row).at_age(), 0, 1)

    def quantity(self, now: StructuredYear, row: int) -> Vector:
        if self.by_age:
            numbers, gear, *_ = self.haul(now, row)
            if self._of == "recruits":
                return total(numbers[..., 0, :], 0, 1, 2)
            return total(numbers * now.by_class(gear.products.removed_weight), 0, 1, 2, 3)
        if self._areas is None:
            return now.total(self._of)
        if self._of == "ssb":
            return total(now.totals("ssb_by_area") * self._areas.reshape(-1, 1), 0)
        return now.total("recruits") * total(now.by_class(now.structure.settlement) * self._areas, 0, 1, 2, 3)
