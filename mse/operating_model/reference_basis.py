"""The biology and the fleets from which reference points are computed."""

from typing import Annotated, Any, Literal, NamedTuple, TypeAlias

import numpy as np
from pydantic import TypeAdapter, WrapValidator

from mse.config import Span
from mse.config.scalars import described
from mse.config.schedules.context import EvalContext
from mse.errors import suggestion
from mse.numerics.arrays import Array, mean_over_years, stacked, total
from mse.operating_model.biology.fleets import Allocation
from mse.operating_model.history.kinds import HistoryResult
from mse.population.biology import Biology
from mse.population.equilibrium import Equilibrium
from mse.population.life_cycle import LifeCycle
from mse.population.life_table import FleetRoles, LifeTable
from mse.population.stock_recruit import StockRecruit

Years: TypeAlias = tuple[int, int]
_WORDS = ("last_year", "projection")


def _word_or_years(value: Any, as_years: Any) -> Any:
    if isinstance(value, str) and not value.strip().isdigit():
        if value not in _WORDS:
            raise ValueError(f"cannot be {described(value)}. {suggestion(value, [*_WORDS, 'two calendar years'])}")
        return str(value)
    return TypeAdapter(Span).validate_python(value)


FleetBasis: TypeAlias = Annotated[Literal["last_year", "projection"] | Span, WrapValidator(_word_or_years)]


def era_rows(years: Years, context: EvalContext, *keys: str) -> tuple[bool, slice]:
    """Return whether these calendar years are in the projection, and their rows there or in the history."""
    for era in (context.history, context.projection):
        if years[0] in era and years[1] in era:
            return era is context.projection, slice(years[0] - era.start, years[1] - era.start + 1)
    history, projection = (f"{era[0]} to {era[-1]}" for era in (context.history, context.projection))
    context.refuse(f"must lie within the history, which is {history}, or within the projection, {projection}.", *keys)


class ReferenceBasis(NamedTuple):
    """Builds the equilibrium of a stock under the biology and the fleets of any years."""

    past: Biology
    future: Biology
    curve: StockRecruit
    curve_biology: Biology
    allocation: Allocation
    history: HistoryResult
    context: EvalContext
    counts_landings: bool

    def equilibrium(self, fleets: FleetBasis | None, biology_years: Years | None, rough: bool = False) -> Equilibrium:
        """`fleets` and `biology_years` are as the keys `reference_fleets` and `reference_years` give them."""
        biology = self.curve_biology
        if biology_years:
            projected, rows = era_rows(biology_years, self.context)
            biology = (self.future if projected else self.past).averaged(rows)
        return Equilibrium(self.curve, self._life_table(biology, fleets, 1e-3 if rough else 1e-10), rough)

    def _life_table(self, biology: Biology, fleets: FleetBasis | None, tolerance: float) -> LifeTable:
        projected, rows = era_rows(self.fleet_years(fleets), self.context)
        gear = (self.future if projected else self.past).averaged(rows)
        if projected:
            return LifeTable.allocated(biology, gear, self.roles(rows), self.curve, self.counts_landings, tolerance)
        efforts = self.history.efforts
        if efforts is None or efforts[0, ..., 0].size == 1:
            return LifeTable.of(biology, gear, 0, self.mix(fleets))
        efforts = mean_over_years(efforts, rows)[0]
        efforts = np.where(efforts.any(axis=(0, 1)), gear.rescaled(efforts, 0), gear.efforts(self.history.mix, 0))
        return LifeTable.at_efforts(LifeCycle.of(biology, gear, 0, tolerance), efforts)

    def mix(self, fleets: FleetBasis | None) -> Array:
        """Return the fleets' relative F, [fleet, replicate or 1], in years of the history."""
        if not isinstance(fleets, tuple) or len(self.allocation.names) == 1:
            return self.history.mix
        f = mean_over_years(self.history.trajectory.series_by_fleet("f").swapaxes(0, 1), self.context.rows(fleets))[0]
        return np.where(f.any(axis=0), f, self.history.mix)

    def relative_f(self, fleets: FleetBasis | None) -> Array | None:
        """Return the fleets' relative F behind the reference points, or None if they follow the shares of the catch."""
        projected, rows = era_rows(self.fleet_years(fleets), self.context)
        if projected:
            return None
        if self.history.efforts is None:
            return self.mix(fleets)
        f = total(mean_over_years(self.history.efforts, rows)[0], 0) * self.past.averaged(rows).largest_f_per_effort(0)
        return np.where(f.any(axis=0), f, self.history.mix)

    def fleet_years(self, fleets: FleetBasis | None) -> Years:
        """Return the calendar years that `reference_fleets` stands for."""
        if isinstance(fleets, tuple):
            return fleets
        year = self.context.projection[0] if fleets == "projection" else self.context.history[-1]
        return year, year

    def roles(self, rows: slice) -> FleetRoles:
        """Return the fleets' shares, and the means of their own catches and F in these rows of the projection."""
        allocation, nothing = self.allocation, np.zeros((1, 1))
        amounts = stacked(
            [mean_over_years(allocation.own.get(k, nothing), rows)[0] for k in range(len(allocation.names))]
        )
        by_catch = allocation.catch_controlled[:, None]
        return FleetRoles(
            allocation.shares + allocation.outside, np.where(by_catch, amounts, 0), np.where(by_catch, 0, amounts)
        )
