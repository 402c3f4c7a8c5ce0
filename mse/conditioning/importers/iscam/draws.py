"""A reader that turns iSCAM's MCMC draws into replicates.

The files hold each draw's parameters, initial numbers, recruits, M and SSB, but not its F. F is recovered as the value
that gives the draw's SSB, with catches as close as possible to the reported ones.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.conditioning.importers.imported_stock import ImportedFleet, ImportedStock, with_axes
from mse.errors import InputError
from mse.io.tables.table import Table, read_table
from mse.numerics.arrays import Array
from mse.population.equations import aged

PARAMETERS_FILE = "iscam_mcmc.csv"
MAX_DRAWS = 1_000

_DRAWS_AT_ONCE = 25
_CATCH_STEPS, _SSB_STEPS = 6, 2
_DAMPING = 1e-7  # (error of a rounded SSB / error of a catch) squared


def find_draws(folder: Path) -> Path | None:
    """The file of parameter draws, in `folder` or in one of its folders whose name starts with mcmc."""
    places = [folder, *sorted(path for path in folder.iterdir() if path.name.lower().startswith("mcmc"))]
    return next((place / PARAMETERS_FILE for place in places if (place / PARAMETERS_FILE).is_file()), None)


def with_draws(
    best: ImportedStock, path: Path, gears: Mapping[str, int], reported: Array, most: int = MAX_DRAWS
) -> tuple[ImportedStock, Array] | str:
    """Return the stock with a replicate for each draw and the draws' SSB [year, draw], or why they cannot be used.

    `gears` gives each fleet's row in the `reported` catch [gear, year].
    """
    draws = _Draws(path, most)
    years, first = best.years, best.ages[0]
    numbers = draws.columns([f"N_ag1_age{age}_{years[0]}" for age in best.ages])
    recruits = draws.columns([f"N_ag1_age{first}_t{year}" for year in years])
    ssb = draws.columns([f"sbt1_{year}" for year in years])
    parameters = draws.columns(["sbo", "h_gr1", "rho_gr1", "vartheta_gr1"])
    m = draws.columns(["m_gs1"] if np.ptp(best.natural_mortality) == 0 else [f"m_age{first}_{year}" for year in years])
    if numbers is None or recruits is None or ssb is None or parameters is None or m is None:
        return f"their files have no column {', '.join(draws.lacking)}"
    if np.ptp(best.natural_mortality, axis=1).any():
        return "they give M at one age, and it differs by age"
    catches = reported[list(gears.values())]
    if np.isnan(catches).any():
        return "some catches are in numbers"

    fleets, notes = {}, []
    for name, gear in gears.items():
        selectivity = _drawn_selectivity(best, name, draws.columns([f"sel_g{gear + 1}", f"sel_sd{gear + 1}"]))
        if selectivity is None:
            notes.append(
                f"{name} has the best fit's selectivity in every replicate, since it is not one logistic curve."
            )
        fitted = best.fishing_mortality(best.fleets[name])
        peak = fitted.max(axis=1)
        curve = with_axes(best.fleets[name].selectivity, 3)
        fleets[name] = ImportedFleet(
            curve / curve.max(axis=1, keepdims=True) if selectivity is None else selectivity, peak
        )
    b0, steepness, rho, precision = parameters
    stock = replace(
        best,
        numbers=numbers[None],
        recruits=recruits,
        natural_mortality=m[:, None],
        fleets=fleets,
        recruitment=replace(best.curve, b0=b0, steepness=steepness, sigma=np.sqrt((1 - rho) / precision)),
    )
    f = _recovered_f(stock, ssb, catches)
    thinned = f", evenly spaced among {draws.count:,}" if draws.count > len(b0) else ""
    notes.append(
        f"The replicates are {len(b0):,} MCMC draws{thinned}. Their files hold no F, so each has the F that gives its "
        "SSB with catches nearest to the reported ones. iSCAM itself fits those catches with error."
    )
    fleets = {name: replace(fleet, f=fishing) for (name, fleet), fishing in zip(fleets.items(), f, strict=True)}
    return replace(stock, fleets=fleets, notes=[*stock.notes, *notes]), ssb


class _Draws:
    """The columns of the files iscam_*mcmc.csv, whose rows are the same draws."""

    def __init__(self, path: Path, most: int) -> None:
        pattern = re.compile(r"iscam_(sbt_|m_|Na\w+_)?mcmc\.csv")
        self.tables = [read_table(file) for file in sorted(path.parent.iterdir()) if pattern.fullmatch(file.name)]
        self.count = len(self.tables[0])
        for table in self.tables:
            if len(table) != self.count:
                other = self.tables[0].path.name
                raise InputError.at(table.path, f"there are {len(table):,} draws here, but {self.count:,} in {other}.")
        self.kept = np.linspace(0, self.count - 1, min(self.count, most)).round().astype(int)
        self.homes = {name: table for table in self.tables for name in table.columns}
        self.lacking: list[str] = []

    def columns(self, names: list[str]) -> Array | None:
        """The columns [name, draw], or None if one is not there."""
        if absent := [name for name in names if name not in self.homes]:
            self.lacking.append(absent[0])
            return None
        return np.array([_positive(self.homes[name], name)[self.kept] for name in names])


def _positive(table: Table, name: str) -> Array:
    values = table.numbers(name)
    table.refuse(name, ~(values > 0), lambda _: "but a number above 0 is needed")
    return values


def _drawn_selectivity(best: ImportedStock, name: str, parameters: Array | None) -> Array | None:
    """The logistic curves [1, age, draw] of `parameters` [2, draw], if the best fit has one such curve in all years."""
    curve = best.by_age(best.fleets[name].selectivity)[:, :, 0]
    if parameters is None or not np.allclose(curve, curve[0], rtol=1e-4):
        return None
    ages = np.array(best.ages)[:, None]
    curves = 1 / (1 + np.exp(np.minimum((parameters[0] - ages) / parameters[1], 500)))
    # For other types of selectivity these columns hold other parameters, and the curves then differ from the best
    # fit's.
    shapes, shape = curves / curves.max(axis=0), curve[0] / curve[0].max()
    inside = (shapes.min(axis=1) - 0.05 <= shape) & (shape <= shapes.max(axis=1) + 0.05)
    return shapes[None] if inside.all() else None


def _recovered_f(stock: ImportedStock, ssb: Array, catches: Array) -> Array:
    """F [fleet, year, draw] from the draws' `ssb` [year, draw] and the reported `catches` [fleet, year]."""
    count = ssb.shape[1]
    f = np.array([np.broadcast_to(fleet.f, ssb.shape) for fleet in stock.fleets.values()])
    for start in range(0, count, _DRAWS_AT_ONCE):
        some = slice(start, start + _DRAWS_AT_ONCE)

        def part(values: Array | None, axes: int, some: slice = some) -> Array:
            values = with_axes(np.asarray(values), axes)
            return values[..., some] if values.shape[-1] == count else values

        few = replace(
            stock,
            numbers=part(stock.numbers, 3),
            recruits=part(stock.recruits, 2),
            natural_mortality=part(stock.natural_mortality, 3),
        )
        for step in range(_CATCH_STEPS + _SSB_STEPS):
            fleets = zip(stock.fleets.items(), f[:, :, some], strict=True)
            few = replace(
                few, fleets={name: ImportedFleet(part(fleet.selectivity, 3), curve) for (name, fleet), curve in fleets}
            )
            f[:, :, some] *= np.exp(_newton_step(few, ssb[:, some], catches if step < _CATCH_STEPS else None))
    return f


def _newton_step(stock: ImportedStock, ssb: Array, catches: Array | None) -> Array:
    """Return the change in log F [fleet, year, draw] that matches `ssb` and comes closest to matching `catches`."""
    f = np.array([stock.fishing_mortality(fleet) for fleet in stock.fleets.values()])  # [fleet, year, age, draw]
    years, fleets = np.nonzero(f.any(axis=(2, 3)).T)  # the unknowns, in order of year
    numbers, z, time = stock.numbers_at_age(), stock.total_mortality(), stock.before_spawning()[0]
    spawning = np.exp(-time * z) * stock.spawning_output()
    fitted = (numbers * spawning).sum(axis=1)

    slopes = np.zeros((ssb.shape[1], len(ssb), len(years)))  # of log SSB: [draw, year, unknown]
    change = np.zeros((len(stock.ages), len(years), ssb.shape[1]))  # of N: [age, unknown, draw]
    for year in range(len(ssb)):
        now = np.flatnonzero(years == year)
        deaths = (numbers[year] * f[fleets[now], year]).swapaxes(0, 1)
        slope = np.einsum("aud,ad->du", change, spawning[year])
        slope[:, now] -= np.einsum("aud,ad->du", deaths, time[year] * spawning[year])
        slopes[:, year] = slope / fitted[year, :, None]
        change[:, now] -= deaths
        change = aged(change * np.exp(-z[year])[:, None], 0.0)

    wish = np.zeros((ssb.shape[1], len(years)))
    if catches is not None:
        taken = np.array(list(stock.catches().values()))[fleets, years]
        wish = np.log(np.clip(catches[fleets, years, None] / taken, 0.5, 2)).T
    gap = np.log(ssb / fitted).T - np.einsum("dyu,du->dy", slopes, wish)
    # On a busy machine, BLAS's threads make this small product many times slower than einsum.
    normal = np.einsum("dyu,dzu->dyz", slopes, slopes) + _DAMPING * np.eye(len(ssb))
    move = wish + np.einsum("dyu,dy->du", slopes, np.linalg.solve(normal, gap[:, :, None])[:, :, 0])
    step = np.zeros((len(f), *ssb.shape))
    step[fleets, years] = np.clip(move, -0.5, 0.5).T
    return step
