"""The function `mse.trawl_index`: biomass as mean density times volume (Flostrand et al. 2014, equations 4-6)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from mse.conditioning.indices.records import Records, code, left_out, read_source, tonnes_in
from mse.conditioning.indices.tows import read_tows
from mse.errors import InputError, Problem, Problems, listed
from mse.io.input_warnings import issue
from mse.numerics.arrays import Vector
from mse.numerics.streams import CHUNK, Streams

_LEAST_RESAMPLES, _MOST_RESAMPLES = 100, 1_000_000
_BY_YEAR = ["year", "tows", "density", "surveyed", "unsurveyed", "trawl", "lower", "upper", "cv"]
_BY_STRATUM = ["year", "stratum", "volume", "tows", "density", "biomass"]


@dataclass(frozen=True, eq=False)
class TrawlIndex:
    by_year: pd.DataFrame
    """The biomass `trawl` of each `year`, with its limits `lower` and `upper`, its `cv` and what it was made from."""
    by_stratum: pd.DataFrame
    """The number of `tows`, the mean `density` and the `biomass` of each `year` and `stratum`."""
    left_out: pd.DataFrame
    """The `file`, `line`, `record` and `reason` of each tow that is left out."""


def trawl_index(
    tows: Any,
    *,
    volume: "float | Mapping[str, float] | pd.Series",
    unsurveyed: float = 0,
    interval: float = 0.9,
    resamples: int = 10_000,
    seed: int = 1,
    unit: str = "t",
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, str] | None = None,
    sheet: str | None = None,
) -> TrawlIndex:
    """The biomass in each year of a table of `tows`, in the `unit` t or kt, with bootstrap limits.

    `volume` is the water that the tows represent, in cubic kilometres: one number, or one for each stratum. A further
    volume that is `unsurveyed` gets the same mean density. The keywords are the options of `mse index trawl`.
    """
    volume = volume.to_dict() if isinstance(volume, pd.Series) else volume
    volumes = dict(volume) if isinstance(volume, Mapping) else {"all": volume}
    _check_options(volumes, unsurveyed, interval, resamples, seed)
    tonnes = tonnes_in(unit)
    table = read_source(tows, "tows", sheet)
    records = read_tows(table.where(where) if where else table, columns or {})
    _assign_strata(records, volumes, isinstance(volume, Mapping))
    if records.rows.empty:
        row, reasons = min(records.left_out.items())
        raise InputError.at(records.table.place(row), f"no tow can be used. In this one, {reasons[0]}.")

    years, strata = [], []
    whole = sum(volumes.values())
    for year in sorted(set(records.every_row.year.tolist())):
        densities = _densities(records, year, volumes)
        density = 0.0
        for name, each in densities.items():
            mean = each.mean() if len(each) else math.nan
            strata.append((year, name, volumes[name], len(each), mean, mean * volumes[name] / tonnes))
            density += mean * volumes[name] / whole
        lower = upper = cv = math.nan
        if min(map(len, densities.values())) > 1:
            means = [_resampled_means(density, name, year, resamples, seed) for name, density in densities.items()]
            overall = np.average(means, axis=0, weights=list(volumes.values()))
            lower, upper = np.quantile(overall, [(1 - interval) / 2, (1 + interval) / 2])
            variance = sum((volumes[name] / whole) ** 2 * x.var(ddof=1) / len(x) for name, x in densities.items())
            cv = math.sqrt(variance) / density if density else math.nan
        parts = np.array([whole, unsurveyed]) * density / tonnes
        total = np.array([density, lower, upper]) * (whole + unsurveyed) / tonnes
        years.append((year, sum(map(len, densities.values())), density, *parts, *total, cv))
    return TrawlIndex(
        pd.DataFrame(years, columns=_BY_YEAR), pd.DataFrame(strata, columns=_BY_STRATUM), left_out([records])
    )


def _check_options(volumes: Mapping[str, Any], unsurveyed: Any, interval: Any, resamples: Any, seed: Any) -> None:
    problems = Problems()
    if not volumes or not all(isinstance(volume, Real) and 0 < float(volume) < math.inf for volume in volumes.values()):
        problems.add(None, "each volume must be a number above 0, in cubic kilometres.")
    if len({code(str(name)) for name in volumes} - {""}) < len(volumes):
        problems.add(
            None, f"each stratum needs a name of its own, but the volumes are for {listed(map(str, volumes))}."
        )
    if not (isinstance(unsurveyed, Real) and 0 <= float(unsurveyed) < math.inf):
        problems.add(None, f"unsurveyed must be a volume of at least 0, not {unsurveyed}.")
    if not (isinstance(interval, Real) and 0 < float(interval) < 1):
        problems.add(None, f"interval must be between 0 and 1, as in 0.9, not {interval}.")
    if not (isinstance(resamples, Integral) and _LEAST_RESAMPLES <= int(resamples) <= _MOST_RESAMPLES):
        problems.add(None, f"resamples must be from {_LEAST_RESAMPLES} to {_MOST_RESAMPLES:,}, not {resamples}.")
    if not (isinstance(seed, Integral) and int(seed) >= 0):
        problems.add(None, f"seed must be a whole number from 0 up, not {seed}.")
    problems.raise_any()


def _assign_strata(tows: Records, volumes: Mapping[str, float], is_stratified: bool) -> None:
    if not is_stratified:
        if "stratum" in tows.rows and tows.rows.stratum.nunique() > 1:
            words = "there is one volume, so the tows of all strata are pooled."
            tows.table.warn(
                Problem(tows.table.header_place, f"{words} Give each stratum its volume to keep them apart.")
            )
        tows.rows = tows.rows.assign(stratum="all")
        return
    if "stratum" not in tows.rows:
        raise InputError.at(tows.table.header_place, "the volumes are by stratum, but there is no column stratum.")
    tows.leave_out(tows.rows.stratum == "", f"{tows.header('stratum')} is missing")
    unknown = ~tows.rows.stratum.isin([code(str(name)) for name in volumes])
    tows.refuse("stratum", unknown, lambda _: f"but there are volumes only for {listed(map(str, volumes))}")


def _densities(tows: Records, year: int, volumes: Mapping[str, float]) -> dict[str, Vector]:
    """The densities [tow] of one year in each stratum. They are sorted, so the order of the rows changes no limit."""
    rows, place = tows.rows[tows.rows.year == year], tows.table.header_place
    densities = {name: np.sort(rows.density[rows.stratum == code(str(name))].to_numpy()) for name in volumes}
    for count, amount, lacks in ((0, "no tow", "biomass"), (1, "only one tow", "limits or CV")):
        if names := [str(name) for name, density in densities.items() if len(density) == count]:
            strata = f" in the stratum {listed(names)}" if len(volumes) > 1 else ""
            issue(Problem(place, f"{year} has {amount}{strata}, so that year has no {lacks}."))
            if count == 0:
                tows.leave_out(tows.rows.year == year, f"{year} has no tow{strata}")
            break
    return densities


def _resampled_means(densities: Vector, stratum: str, year: int, resamples: int, seed: int) -> Vector:
    """The means [resample] of as many tows as there were, drawn with replacement."""
    means = []
    for first in range(0, resamples, CHUNK):
        streams = Streams(int(seed), np.arange(first, min(first + CHUNK, resamples)))
        draws = streams.many_uniform(f"tows/{code(str(stratum))}", year, len(densities))
        means.append(densities[(draws * len(densities)).astype(int)].mean(axis=0))
    return np.concatenate(means)
