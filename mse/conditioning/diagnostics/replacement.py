"""Replacement lines: the recruits per unit of SSB that keep a stock constant at a given F (Kronlund et al., E1-E8)."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mse.conditioning.diagnostics.series import settings
from mse.numerics.arrays import Array, stacked
from mse.operating_model.biology.recruitment import BevertonHolt, Ricker
from mse.population.equilibrium import Equilibrium
from mse.population.life_table import LifeTable
from mse.population.stock_recruit import StockRecruit

if TYPE_CHECKING:
    import xarray


class ReplacementLine(NamedTuple):
    slope: float
    f: float
    """The F that gives this slope, or NaN if there is none."""
    depletion: float
    """The SSB at which the line meets the stock-recruit curve, as a share of B0."""


def lines(stock: Equilibrium, median: float | None) -> dict[str, ReplacementLine]:
    curve = stock.curve
    unfished = curve.r0 / curve.b0
    slopes = {} if median is None else {"median": np.array([median])}
    slopes |= {"spr40": unfished / 0.4, "spr30": unfished / 0.3, "extinction": unfished * curve.survival(0.0)}
    rates = {"unfished": np.zeros(1), "f0.1": stock.f_01(), "msy": stock.f_msy}
    for name, f in rates.items():
        slopes[name] = 1 / stock.life.spawners(np.nan_to_num(f)) + 0 * f

    def line(name: str) -> ReplacementLine:
        f = rates[name] if name in rates else stock.f_for(1 / slopes[name])
        depletion = np.round(curve.equilibrium(1 / slopes[name]) / curve.b0, 12)
        return ReplacementLine(slopes[name].item(), f.item(), depletion.item())

    order = ("unfished", "median", "f0.1", "msy", "spr40", "spr30", "extinction")
    return {name: line(name) for name in order if name in slopes}


def fitted_equilibrium(fit: "xarray.Dataset") -> Equilibrium:
    """Return the equilibrium model of the best fit.

    It uses the biology of the stock-recruit curve, and the fleets' shares of F in the last year that had a catch.
    """
    keys = settings(fit)
    years = keys["recruitment"].get("biology_years") or [int(fit.year[0])] * 2
    chosen = fit if years == "all" else fit.sel(year=slice(*years))

    def mean(name: str, **which: Any) -> Array:
        return chosen[name].sel(which).mean("year").values[:, None]

    fleets = list(fit.fleet.values)
    f = fit.f_by_fleet.values
    fished = f[:, f.sum(axis=0) > 0]
    mix = fished[:, -1:] if fished.size else np.ones((len(fleets), 1))
    family = Ricker if fit.attrs["recruitment_type"] == "ricker" else BevertonHolt
    shape = family.model_construct(steepness=float(fit.steepness)).shape()
    curve = StockRecruit(*stacked([float(fit.r0), float(fit.b0), *shape, 0]).reshape(-1, 1))
    selectivities = [fit.selectivity.sel(gear=name).values[-1, :, None] for name in fleets]
    weights = [mean("catch_weight", fleet=name) for name in fleets]
    timing = keys["spawning_time"]["f"], keys["spawning_time"]["m"]
    life = LifeTable.at_age(mean("natural_mortality"), mean("fecundity"), *timing, selectivities, weights, mix)
    return Equilibrium(curve, life)
