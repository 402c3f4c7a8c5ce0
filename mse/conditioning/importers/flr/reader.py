"""A reader for an FLStock of FLR (Kell et al. 2007) that holds an assessment's numbers and F."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.conditioning.importers.flr.indices import find_indices, named_range, quant, read_surveys
from mse.conditioning.importers.imported_stock import (
    ImportedAssessment,
    ImportedFleet,
    ImportedStock,
    ImportOptions,
    ReportedSeries,
)
from mse.conditioning.importers.inference import runs, with_surveys
from mse.conditioning.importers.r_sources import (
    MAX_CELLS,
    NO_PLUS_GROUP,
    TOLERANCE,
    by_age,
    fbar_ages,
    holds,
    matching,
    only_one,
    run_in,
    weighted_mean,
    without_spawning_at_age_0,
)
from mse.errors import InputError, listed
from mse.io.rdata.objects import RPart
from mse.numerics.arrays import Array

_SHARES = "mat", "harvest.spwn", "m.spwn"
_SLOTS = "stock.n", "harvest", "m", "stock.wt", *_SHARES, "catch.wt"


def is_flr(path: Path) -> bool:
    return holds(path, _is_stock)


def _is_stock(part: RPart) -> bool:
    return all(part.slot(name) for name in _SLOTS)


def read_flr(path: Path, options: ImportOptions) -> ImportedAssessment:
    part, notes = _assessed_stock(path)
    numbers = part.slot("stock.n")
    ages, all_years = run_in(numbers, numbers.labels(0), "ages"), run_in(numbers, numbers.labels(1), "years")
    slots = _slots(part, options.replicates, notes)
    if slots["stock.n"].shape[:2] != (len(all_years), len(ages)):
        raise numbers.error("has labels that do not match its dimensions")
    catch = _real_catch(part, len(all_years))
    years = _history(part, slots, catch, all_years)
    if years != all_years:
        notes.append(
            f"The history leaves out {runs(set(all_years) - set(years))}, for lack of a catch, N, F or biology."
        )
    rows = slice(years[0] - all_years[0], years[-1] - all_years[0] + 1)
    if np.isnan(slots["catch.wt"][rows]).any():
        notes.append("Where catch.wt is missing, stock.wt is used.")
        slots["catch.wt"] = np.where(np.isnan(slots["catch.wt"]), slots["stock.wt"], slots["catch.wt"])
    n, f, m, weight, maturity, f_share, m_share, catch_weight = (
        by_age(part.slot(name), slots[name][rows], years, ages, 1 if name in _SHARES else np.inf) for name in _SLOTS
    )
    limits = named_range(part)
    if not limits.get("plusgroup", np.nan) >= 0:
        notes.append(NO_PLUS_GROUP)
    notes.append("Numbers are the source's in every year, and there is one fleet, whose catch includes discards.")

    # Each value is [year, age, unit, replicate]. The sum over units keeps the survivors, the catch and the SSB.
    mean_alive = n * np.where(f + m > 0, -np.expm1(-f - m) / (f + m), 1)
    spawners = n * maturity * weight
    survival = np.exp(-f_share * f - m_share * m)
    z = -np.log(weighted_mean(np.exp(-f - m), n, axis=2))
    mean_f, mean_m = (weighted_mean(rate, mean_alive, axis=2) for rate in (f, m))
    scale = np.where(mean_f + mean_m > 0, z / (mean_f + mean_m), 1) if n.shape[2] > 1 else 1.0
    shares = weighted_mean(f_share, spawners, axis=2), weighted_mean(m_share, spawners, axis=2)
    stock = ImportedStock(
        description=f"Imported from the FLStock in {path.name}, {years[0]}-{years[-1]}.",
        years=years,
        ages=ages,
        numbers=n.sum(axis=2),
        natural_mortality=mean_m * scale,
        weight=weighted_mean(weight, n, axis=2),
        maturity=weighted_mean(maturity, n, axis=2),
        spawning_time=shares,
        fleets={"fishery": ImportedFleet(mean_f * scale, weight=weighted_mean(catch_weight, mean_alive * f, axis=2))},
        recruitment=None,
        surveys={},
        notes=notes,
        fbar_ages=fbar_ages(limits.get("minfbar", np.nan), limits.get("maxfbar", np.nan), ages),
    )
    if n.shape[2] > 1:
        output = weighted_mean(maturity * weight * survival, n, axis=2)
        note = (
            f"The units {listed(numbers.labels(2))} are added together, which keeps the history's SSB and catch. The "
            "future and the reference points keep their recent mix at each age, whatever the fishing."
        )
        fecundity = output * np.exp((shares[0] * mean_f + shares[1] * mean_m) * scale)
        stock = replace(stock, fecundity=fecundity, notes=[*notes, note])

    fitted = (mean_alive * f * catch_weight).sum(axis=(1, 2))
    series = [
        ReportedSeries("SSB from N and F", "ssb", (spawners * survival).sum(axis=(1, 2)), TOLERANCE),
        ReportedSeries("catch from N and F", "catch", fitted, TOLERANCE),
        ReportedSeries("reported catch", "catch", catch[rows], None),
    ]
    catches = {"fishery": catch[rows]}
    if (known := catch[rows] > 0).any() and not 0.5 < (ratio := np.median((catch[rows] / fitted[:, 0])[known])) < 2:
        note = f"The slot catch is {ratio:.3g} times the catch that N and F give, so it is not used. Check its units."
        stock, catches = replace(stock, notes=[*stock.notes, note]), {}
    files, surveys = {"the FLStock": path}, {}
    if indices := find_indices(part):
        files["indices"], surveys = indices.path, dict(read_surveys(stock, indices))
        note = f"The indices are the {indices.kind()} {indices.name} in {indices.path.name}."
        stock = replace(stock, notes=[*stock.notes, note])
    return ImportedAssessment(
        path, with_surveys(without_spawning_at_age_0(stock), surveys), series, catches, files=files
    )


def _assessed_stock(path: Path) -> tuple[RPart, list[str]]:
    stocks = matching(path, _is_stock, "FLStock")
    filled = [part for part in stocks if part.slot("stock.n").has_numbers() and part.slot("harvest").has_numbers()]
    if not filled:
        raise InputError.at(
            path,
            f"stock.n or harvest is empty in {listed(part.name for part in stocks[:10])}. An operating model needs "
            "the assessment's estimates. Add the fit to the stock in R, as in stock + fit, and save that.",
        )
    part, notes = only_one(filled, lambda stock: stock.slot("stock.n"), "assessed FLStock")
    units = "".join(part.slot("harvest").slot("units").texts()).strip()
    if units.lower() != "f":
        raise part.slot("harvest").error(
            f'has the units "{units}", but only fishing mortality ("f") can be imported, and not a harvest rate. '
            'If it is F, set units(harvest(stock)) <- "f"'
        )
    return part, notes


def _slots(part: RPart, replicates: int | None, notes: list[str]) -> dict[str, Array]:
    """Each slot as [year, age, unit, replicate]."""
    slots = {name: quant(part.slot(name)) for name in _SLOTS}
    size, iterations = slots["stock.n"].shape[:3], max(values.shape[3] for values in slots.values())
    for name, values in slots.items():
        if values.shape[:3] != size or values.shape[3] not in (1, iterations):
            raise part.slot(name).error("does not have the ages, years, units and iterations of stock.n")
    count = min(iterations, replicates or iterations, max(MAX_CELLS // int(np.prod(size)), 1))
    if iterations > 1:
        notes.append(f"The replicates are the first {count} of the {iterations} iterations.")
    else:
        notes.append("The stock has one iteration, so every replicate has the same history.")
    return {name: np.broadcast_to(values[..., :count], (*size, count)) for name, values in slots.items()}


def _real_catch(part: RPart, years: int) -> Array:
    """The catch [year] of the first iteration, with NaN where there is none."""
    catch = np.full(years, np.nan)
    for names in (("catch",), ("catch.n", "catch.wt")):
        tables = [quant(part.slot(name))[..., 0] for name in names if part.slot(name).has_numbers()]
        if len(tables) == len(names) and len(tables[0]) == years and tables[0].shape == tables[-1].shape:
            total = np.nansum(np.prod(tables, axis=0), axis=(1, 2))
            catch = np.where(np.isnan(catch) & (total > 0), total, catch)
    return catch


def _history(part: RPart, slots: dict[str, Array], catch: Array, years: range) -> range:
    """The years from the first that has every slot to the last that also has a catch."""
    usable = np.ones(len(years), dtype=bool)
    for name in _SLOTS[:-1]:
        usable &= ~np.isnan(slots[name]).all(axis=(1, 2, 3))
        if not usable.any():
            raise part.slot(name).error("is empty in the years of stock.n")
    with_catch = usable & (catch > 0)
    return years[usable.argmax() : np.flatnonzero(with_catch if with_catch.any() else usable)[-1] + 1]
