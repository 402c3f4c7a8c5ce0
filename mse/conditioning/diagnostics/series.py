"""The yearly series that are diagnosed, from a table or from a fit."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mse.config import Name, Part, Positive, Span, Whole
from mse.errors import InputError, Problems
from mse.io.tables.given import GivenTable
from mse.io.tables.keys import arrange, read_key, with_years_as_rows
from mse.io.tables.table import Table, read_table
from mse.numerics.arrays import Vector

if TYPE_CHECKING:
    import xarray

Timing: TypeAlias = Literal["start", "end"]
FEWEST_YEARS = 3


class DiagnosticOptions(Part):
    """The options of `mse diagnose`."""

    of: Literal["ssb", "biomass"] | None = None
    timing: Timing | None = None
    b0: Positive | None = None
    periods: tuple[Span, ...] | None = None
    recruit_age: Whole | None = None
    columns: dict[Literal["year", "ssb", "biomass", "catch", "recruits"], Name] = {}  # noqa: RUF012
    where: dict[str, Name] = {}  # noqa: RUF012 (pydantic copies defaults)
    sheet: Name | None = None


@dataclass(frozen=True)
class StockSeries:
    """The yearly series of one stock. Arrays are [year], and the years have no gap."""

    name: str
    years: NDArray[np.int64]
    of: str
    timing: Timing
    biomass: Vector
    catch: Vector
    b0: float | None
    unit: str | None = None
    recruits: Vector | None = None
    spawners: Vector | None = None
    """The SSB that gave each year's recruits."""

    def median_survival(self) -> float | None:
        """Recruits per unit of SSB on the line of Frep, which has half of the year classes above it."""
        if self.recruits is None or self.spawners is None:
            return None
        survival = self.recruits / self.spawners
        return None if np.isnan(survival).all() else float(np.nanmedian(survival))


def from_table(source: Path | GivenTable, options: DiagnosticOptions) -> StockSeries:
    table = read_table(source, options.sheet)
    table = with_years_as_rows(table.where(options.where) if options.where else table)
    headers = {name: name for name in ("year", "ssb", "biomass", "catch", "recruits")}
    headers |= {str(name): header for name, header in options.columns.items()}
    present = [name for name in headers if name in options.columns or table.has(name)]
    named = [name for name in ("ssb", "biomass") if name in options.columns]
    of = options.of or next(iter(named or [name for name in ("ssb", "biomass") if name in present]), None)
    if of is None:
        words = f"there is no column ssb or biomass. Name one of {', '.join(table.columns[:25])}"
        raise InputError.at(table.header_place, f"{words}, as in --column ssb=HEADER.")

    problems, values = Problems(), {}
    with problems.gathering():
        years = _years(table, options.columns.get("year"))
    lagged = ("ssb", "recruits") if options.recruit_age is not None else ()
    used = {name: headers[name] for name in (of, "catch", *lagged, *({"recruits"} & {*present}))}
    numeric = list(filter(table.has, used.values()))
    table.warn_of_misspellings({"recruits"} - used.keys(), numeric)
    for name in used:
        with problems.gathering():
            values[name] = _amounts(table, headers[name], name, numeric)
    for name in set(named) - {of, *lagged}:
        problems.add(None, f"The column for {name} is not used, since production is of {of}.")
    problems.raise_any()

    order = np.argsort(years)
    values = {name: column[order] for name, column in values.items()}
    return StockSeries(
        name=" ".join([source.stem if isinstance(source, Path) else "stock", *options.where.values()]),
        years=years[order],
        of=of,
        timing=options.timing or "start",
        biomass=values[of],
        catch=values["catch"],
        b0=options.b0,
        recruits=values.get("recruits"),
        spawners=None if options.recruit_age is None else _earlier(values["ssb"], options.recruit_age),
    )


def from_fit(fit: "xarray.Dataset", path: Path | None, options: DiagnosticOptions) -> StockSeries:
    if fit.attrs.get("model") == "seasonal":
        raise InputError.at(path, "a seasonal fit cannot be diagnosed. Give a table of its year, catch and ssb.")
    problems = Problems()
    with problems.gathering():
        if not fit.attrs["converged"]:
            raise InputError.at(path, f"the fit did not converge, so it cannot be diagnosed. {fit.attrs['failure']}")
    for key in ("recruit_age", "columns", "where", "sheet"):
        if key in options.model_fields_set:
            problems.add(None, f"{key} applies to a table, and this is a fit.")
    problems.raise_any()
    of = options.of or "ssb"
    after_catch = of == "ssb" and settings(fit)["spawning_time"]["f"] > 0.5
    return StockSeries(
        name=fit.attrs["name"],
        years=fit.year.values.astype(np.int64),
        of=of,
        timing=options.timing or ("end" if after_catch else "start"),
        biomass=fit[of].values,
        catch=fit.catch.values,
        b0=options.b0 or (float(fit.b0) if of == "ssb" else None),
        unit=fit.ssb.attrs.get("units_label"),
        recruits=fit.recruits.values,
        spawners=_earlier(fit.ssb.values, int(fit.age[0])),
    )


def settings(fit: "xarray.Dataset") -> dict[str, Any]:
    """The keys of the fit file."""
    import yaml

    return yaml.safe_load(fit.attrs["settings"])


def _years(table: Table, header: str | None) -> NDArray[np.int64]:
    if header is None:
        header = arrange(table, ("year",), None, table.columns[-1]).key_columns.get("year", "year")
    years, _ = read_key(table, header, "year")
    distinct, first = np.unique(years, return_index=True)
    if len(distinct) < len(years):
        row = int(np.setdiff1d(np.arange(len(years)), first)[0])
        words = f"{years[row]} has more than one row. Choose one series, as in --where stock=NAME."
        raise InputError.at(table.place(row), words)
    if len(gaps := np.flatnonzero(np.diff(distinct) > 1)):
        words = f"there is no row for {distinct[gaps[0]] + 1}, and production needs every year."
        raise InputError.at(table.place(first[gaps[0] + 1]), words)
    if len(years) < FEWEST_YEARS:
        raise InputError.at(table.path, f"production needs at least {FEWEST_YEARS} years, and here are {len(years)}.")
    return years


def _amounts(table: Table, header: str, name: str, numeric: list[str]) -> Vector:
    values = table.numbers(header, numeric)
    if name == "recruits":  # The latest year classes are often not estimated.
        table.refuse(header, values < 0, lambda _: "but it cannot be negative")
    elif name == "catch":
        table.refuse(header, ~(values >= 0), lambda _: "but every year needs a catch of 0 or more")
    else:
        table.refuse(header, ~(values > 0), lambda _: "but every year needs a biomass above 0")
    return values


def _earlier(values: Vector, years: int) -> Vector:
    return np.concatenate([np.full(min(years, len(values)), np.nan), values])[: len(values)]
