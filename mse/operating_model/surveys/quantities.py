"""What a survey sees of the true stock, before catchability and error."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol, TypeAlias

import numpy as np

from mse.config import walk
from mse.config.schedules.context import EvalContext, PastAndFuture
from mse.config.schedules.schedule import AMOUNT, SHARE, Schedule
from mse.config.schedules.values import FromLength
from mse.numerics.arrays import Array, Vector, total
from mse.operating_model.biology.sampling import LengthSampling
from mse.operating_model.biology.shares import along
from mse.operating_model.biology.structure_arrays import AT_LENGTH
from mse.operating_model.stock import StockModel
from mse.operating_model.surveys.compositions import Haul
from mse.population.gear import ANY_LENGTH, ONE, Gear
from mse.population.year_state import YearState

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


def settling_times(stock: StockModel) -> list[float]:
    """Return the times of the year at which recruits may settle."""
    if not stock.seasons or not stock.recruitment.seasons:
        return [0.0]
    lengths = np.array(list(stock.seasons.values()))
    starts = zip(stock.seasons, (lengths.cumsum() - lengths) / lengths.sum(), strict=True)
    return [start for name, start in starts if name in stock.recruitment.seasons] or [0.0]


class Measurement:
    """What a survey sees. It is a gear that keeps all it meets, and so has a fleet's products over length."""

    def __init__(self, keys: SurveyKeys, stock: StockModel, context: EvalContext) -> None:
        self._of, self._past = keys.of, len(context.history)
        self._timing: Any = 0.0 if keys.timing is None else keys.timing
        self._fleet = None
        if keys.of == "vulnerable" and not keys.selectivity:
            self._fleet = keys.fleet or next(iter(stock.fleets))
        self._areas = None
        if keys.areas and context.classes.area:  # Areas that the model lacks are a fault of the survey.
            self._areas = along("area", np.isin(context.classes.area, keys.areas).astype(float))[0]
        self._counted = context.age_column[0] >= (keys.from_age or 0)
        self._curves = self._own_curves(keys, stock, context)
        self._gears: dict[int, tuple[Gear, Gear, Array]] = {}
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
        """Whether its quantity needs numbers at age, and not only the year's totals."""

    def _own_curves(self, keys: SurveyKeys, stock: StockModel, context: EvalContext) -> dict[str, PastAndFuture]:
        """Return the fields of a `Gear` in which the survey differs from a fleet."""
        whole, curves = replace(context, keys=()), {}

        def add(key: str, by_class: PastAndFuture, at_length: PastAndFuture | None) -> None:
            curves[key] = by_class
            curves[f"{key}_at_length"] = at_length or PastAndFuture(ANY_LENGTH, ANY_LENGTH)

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

    def _gear(self, now: YearState, row: int) -> tuple[Gear, Array]:
        """Return the survey's gear, and what each fish adds to its quantity, by class."""
        fleet = now.biology.gear[self._fleet or next(iter(now.biology.gear))]
        # A procedure may have its own gear. The original is kept too, so that no other object can take its id.
        if id(fleet) not in self._gears:
            curves: dict[str, Any] = {key: eras[row >= self._past] for key, eras in self._curves.items()}
            gear = replace(fleet, **curves, retention=ANY_LENGTH, discard_mortality=ANY_LENGTH)
            self._gears[id(fleet)] = fleet, gear, gear.products.removed_weight * self._counted
        return self._gears[id(fleet)][1:]

    def _coverage(self, now: YearState) -> Array | None:
        """Return how much the fish of each area count, or None if they all count in full."""
        if self._areas is not None:
            return self._areas
        if self._fleet is None or now.biology.shape[1] == 1:
            return None
        # Catch per unit of effort follows the density of fish where the fleet spends its year's effort.
        gear = now.biology.gear[self._fleet]
        effort = total(
            now.by_class(gear.season_shares) * now.by_class(gear.area_shares) * now.by_class(gear.is_open), 0
        )
        with np.errstate(invalid="ignore"):
            return effort / total(effort, 0) / now.by_class(now.biology.area_sizes)

    def _selected(self, now: YearState, gear: Gear) -> Array:
        alive = now.at_spawning() if self._of == "ssb" else now.alive_by_class(self._timing)
        coverage, selectivity = self._coverage(now), now.by_class(gear.selectivity)
        return alive * (selectivity if coverage is None else selectivity * coverage)

    def haul(self, now: YearState, row: int) -> Haul:
        """Return the fish that the survey samples."""
        gear, _ = self._gear(now, row)
        return Haul(self._selected(now, gear) * self._counted, gear, now.year)

    def quantity(self, now: YearState, row: int) -> Vector:
        if self.by_age:
            gear, weight = self._gear(now, row)
            numbers = self._selected(now, gear)
            if self._of == "recruits":
                return total(numbers[..., 0, :], 0, 1, 2)
            return total(numbers * now.by_class(weight), 0, 1, 2, 3)
        if self._areas is None:
            return now.total(self._of)
        if self._of == "ssb":
            return total(now.totals("ssb_by_area") * self._areas.reshape(-1, 1), 0)
        return now.total("recruits") * total(now.by_class(now.biology.settlement) * self._areas, 0, 1, 2, 3)
