"""The function `mse.diagnose`, and the file diagnostics.nc that it writes."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.conditioning.diagnostics.production import find_change, low_periods, production, summary
from mse.conditioning.diagnostics.series import DiagnosticOptions, StockSeries, from_fit, from_table
from mse.config import validate
from mse.errors import InputError, Place, Problems
from mse.io.atomic import make_folder
from mse.io.guard import check_outputs, guarding, is_result, remember
from mse.io.yaml.python_values import from_python, table_source
from mse.results.files import netcdf
from mse.results.files.cf_metadata import units
from mse.results.files.contents import Contents, Entry

if TYPE_CHECKING:
    import pandas
    import xarray

DIAGNOSTICS_FILE = "diagnostics.nc"
FORMAT_VERSION = 1
_CURVE_POINTS = 200
_PERIOD = {
    "first_year": "first year of the period",
    "last_year": "last year of the period",
    "years": "length of the period",
    "closed_years": "years of the period with no catch",
    "low_production": "whether mean production is in the lowest third of all years",
    "minimum_biomass": "lowest biomass in the period",
    "mean_biomass": "mean biomass in the period",
    "maximum_biomass": "highest biomass in the period",
    "mean_production": "mean surplus production in the period",
    "mean_production_rate": "mean production per unit of biomass in the period",
}


@guarding()
def diagnose(
    source: "str | os.PathLike[str] | pandas.DataFrame | xarray.Dataset",
    *,
    of: str | None = None,
    timing: str | None = None,
    b0: float | None = None,
    periods: Sequence[Sequence[int]] | None = None,
    recruit_age: int | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, str] | None = None,
    sheet: str | None = None,
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> "xarray.Dataset":
    """Surplus production, periods of low biomass, change points and replacement lines.

    `source` is a table (a path or a data frame) with the columns year, catch and ssb or biomass, or a fit: its folder,
    its fit.nc or what `mse.fit` returned. `periods` are pairs of first and last years.
    The keywords are the options of `mse diagnose`.
    """
    keys = {"of": of, "timing": timing, "b0": b0, "periods": periods, "recruit_age": recruit_age}
    given = {**keys, "columns": columns, "where": where, "sheet": sheet}
    given = {key: value for key, value in given.items() if value is not None}
    options = validate(DiagnosticOptions, from_python(given, Place("diagnose")))

    path = Path(source) if isinstance(source, str | os.PathLike) else None
    if output is not None:
        remember(*([path] if path else []))
        check_outputs([Path(output, DIAGNOSTICS_FILE)], force, is_result)
    is_fit = path.is_dir() or path.suffix == ".nc" if path else "kind" in getattr(source, "attrs", {})
    if not is_fit and (table := table_source(source, Place("diagnose"))):
        builder = _DiagnosticsBuilder(from_table(table, options), options)
    else:
        from mse.conditioning.fit.output import open_fit

        fit: Any = source if path is None else open_fit(path)
        if getattr(fit, "attrs", {}).get("kind") != "fit":
            raise InputError.at(None, "diagnose needs the path of a table or of a fit, or what mse.fit returned.")
        builder = _DiagnosticsBuilder(from_fit(fit, path, options), options, fit)
    if output is not None:
        make_folder(Path(output))
        netcdf.write(Path(output, DIAGNOSTICS_FILE), builder.contents)
    return builder.contents.to_xarray()


def open_diagnostics(path: Path) -> "xarray.Dataset":
    """Read a diagnostics.nc into memory. `path` is the file or its folder."""
    return netcdf.load_kind(path, DIAGNOSTICS_FILE, "diagnostics", FORMAT_VERSION, "mse diagnose")


class _DiagnosticsBuilder:
    def __init__(self, series: StockSeries, options: DiagnosticOptions, fit: "xarray.Dataset | None" = None) -> None:
        self.series = series
        self.variables: dict[str, Entry] = {}
        self.coordinates: dict[str, Entry] = {}
        self.add_years()
        self.add_periods(low_periods(series) if options.periods is None else _checked(options.periods, series))
        self.add_changes()
        self.add_lines(fit)
        attributes = {
            "Conventions": "CF-1.8",
            "title": f"Diagnostics of {series.name}",
            "history": "computed by mse diagnose",
            "kind": "diagnostics",
            "format_version": FORMAT_VERSION,
            "name": series.name,
            "of": series.of,
            "timing": series.timing,
            "periods": "proposed" if options.periods is None else "given",
        }
        self.contents = Contents(self.variables, attributes, self.coordinates)

    def axis(self, name: str, words: str, labels: Any, dtype: Any = object) -> None:
        self.coordinates[name] = Entry((name,), np.array(labels, dtype), {"long_name": words})

    def add(self, name: str, axis: str, words: str, values: Any, mass: bool = False, dtype: Any = float) -> None:
        attributes = {"long_name": words, **units(self.series.unit if mass else None)}
        self.variables[name] = Entry((axis,) if axis else (), np.array(values, dtype), attributes)

    def add_years(self) -> None:
        series, surplus = self.series, production(self.series)
        self.axis("year", "calendar year", series.years, np.int32)
        self.add("biomass", "year", "spawning biomass" if series.of == "ssb" else "biomass", series.biomass, True)
        self.add("catch", "year", "catch", series.catch, True)
        self.add("production", "year", "surplus production", surplus, True)
        self.add("production_rate", "year", "surplus production per unit of biomass", surplus / series.biomass)
        if series.b0 is not None:
            self.add("b0", "", "unfished biomass", series.b0, True)
            self.add("depletion", "year", "biomass over B0", series.biomass / series.b0)
        if series.recruits is not None:
            self.add("recruits", "year", "recruits", series.recruits)
        if series.spawners is not None:
            self.add("spawners", "year", "spawning biomass that gave this year's recruits", series.spawners, True)

    def add_periods(self, periods: Sequence[tuple[int, int]]) -> None:
        summaries = [summary(self.series, *period) for period in periods]
        self.axis("period", "period of low biomass", [f"{first}-{last}" for first, last in periods])
        for name, words in _PERIOD.items():
            values = np.array([summary[name] for summary in summaries])
            whole = not name.startswith(("minimum", "mean", "maximum"))
            self.add(name, "period", words, values, not whole and "rate" not in name, np.int32 if whole else float)
            if name.endswith("biomass") and (b0 := self.series.b0):
                self.add(name.replace("biomass", "depletion"), "period", f"{words}, over B0", values / b0)

    def add_changes(self) -> None:
        rows = {}
        for name in ("production", "recruits"):
            if name in self.variables:
                known = np.isfinite(values := self.variables[name].values)
                if change := find_change(values[known]):
                    rows[name] = change._replace(after=self.series.years[known][change.after - 1])
        self.axis("series", "series searched for a change point", list(rows))
        after, before, later, p_value = np.reshape(list(rows.values()), (-1, 4)).T
        self.add("change_after", "series", "last year before the mean changes", after, dtype=np.int32)
        self.add("mean_before", "series", "mean up to the change", before)
        self.add("mean_after", "series", "mean after the change", later)
        self.add("p_value", "series", "chance of as clear a step where the mean is steady", p_value)

    def add_lines(self, fit: "xarray.Dataset | None") -> None:
        if self.series.spawners is None:
            return
        median = self.series.median_survival()
        slopes = {} if median is None else {"median": median}
        if fit is not None:
            from mse.conditioning.diagnostics.replacement import fitted_equilibrium, lines

            stock = fitted_equilibrium(fit)
            by_name = lines(stock, median)
            slopes = {name: line.slope for name, line in by_name.items()}
            _, f, depletion = np.transpose(list(by_name.values()))
            self.add("replacement_f", "line", "fishing mortality of the replacement line", f)
            self.add("replacement_depletion", "line", "SSB over B0 where the line meets the curve", depletion)
            ssb = np.linspace(0, 1.05 * max(fit.ssb.values.max(), float(fit.b0)), _CURVE_POINTS)
            self.axis("curve_ssb", "spawning biomass", ssb, float)
            self.add("curve_recruits", "curve_ssb", "recruits on the stock-recruit curve", stock.curve.recruits(ssb))
        self.axis("line", "replacement line", list(slopes))
        self.add("replacement_slope", "line", "recruits per unit of spawning biomass", list(slopes.values()))


def _checked(periods: Sequence[tuple[int, int]], series: StockSeries) -> list[tuple[int, int]]:
    problems, start, end = Problems(), series.years[0], series.years[-1]
    for first, last in periods:
        if first < start or last > end:
            problems.add(None, f"The period {first}-{last} must lie within the years of the data, {start}-{end}.")
        elif first == end:
            problems.add(None, f"The period {first}-{last} has no production, which needs the next year's biomass.")
    problems.raise_any()
    return list(dict.fromkeys(periods))
