"""The table of catch options that goes with advice from a short-term forecast."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, TypeAlias

from pydantic import BeforeValidator

from mse.config import NonNegative, Part, Threshold, real
from mse.procedures.data import Data, DataError
from mse.procedures.forecast.options import Option, Quantity, forecast_of
from mse.procedures.threshold_checks import Biomass, Mortality
from mse.workflows.advice.option_table import TabulatedOptions
from mse.workflows.advice.recommendation import CatchOption, Recommendation, figure

_LISTED = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
_Change: TypeAlias = Annotated[float, real(least=-1, below=5)]


class WantedOptions(Part):
    f: Annotated[tuple[Mortality, ...], _LISTED] = ()
    f_multiplier: Annotated[tuple[NonNegative, ...], _LISTED] = ()
    catch: Annotated[tuple[Biomass, ...], _LISTED] = ()
    tac_change: Annotated[tuple[_Change, ...], _LISTED] = ()
    ssb: Annotated[tuple[Biomass, ...], _LISTED] = ()
    next_ssb: Annotated[tuple[Biomass, ...], _LISTED] = ()


def add_catch_options(given: Recommendation, wanted: WantedOptions, data: Data) -> None:
    """Add the options of the year of `data`, to which the manager has attached its forecast."""
    forecast, last_tac = forecast_of(data), float(data.tac[0, -2])
    for year, option in forecast.intermediate.items():
        catch = float(option.catch[0])
        row = CatchOption("intermediate year", year, catch, *_landed(option), float(option.f[0]), float(option.ssb[0]))
        given.intermediate_years.append(row)
        if year in forecast.intended and not _agree(option.tac[0], tac := forecast.intended[year][0]):
            given.warnings.append(
                f"the stock can give only {figure(option.tac[0])} of the {figure(tac)} assumed for {year}. "
                "Are numbers times weights in the units of the catch?"
            )
    for basis, quantity, value in _targets(given.tac[data.year], wanted, last_tac, data):
        option = forecast.options.where(quantity, value)
        if not _agree(getattr(option, quantity)[0], value):
            note = "outside the table" if isinstance(forecast.options, TabulatedOptions) else "cannot be reached"
            given.catch_options.append(CatchOption(basis, data.year, note=note))
            continue
        f, ssb, after = (_known(values[0]) for values in (option.f, option.ssb, option.next_ssb))
        changes = _change(after, ssb), _change(float(option.tac[0]), last_tac)
        row = CatchOption(basis, data.year, float(option.catch[0]), *_landed(option), f, ssb, after, *changes)
        given.catch_options.append(row)


def _targets(tac: float, wanted: WantedOptions, last_tac: float, data: Data) -> Iterator[tuple[str, Quantity, float]]:
    def level(threshold: Threshold) -> float:
        return float((data.resolve(threshold) + forecast.options.least * 0)[0])

    forecast = forecast_of(data)
    status_quo = float(forecast.status_quo_f[0])
    yield "advice", "tac", tac
    yield "zero catch", "tac", 0.0
    if not math.isnan(status_quo):
        yield "status quo F", "f", status_quo
    elif wanted.f_multiplier:
        raise DataError("f_multiplier needs the status quo F, which a table of catch options does not give.")
    if wanted.tac_change and math.isnan(last_tac):
        raise DataError(f"tac_change needs the TAC of {data.year - 1}. Give a table with the columns year and tac.")
    yield from ((f"F = {f}", "f", level(f)) for f in wanted.f)
    yield from ((f"F = {times:g} x status quo", "f", times * status_quo) for times in wanted.f_multiplier)
    yield from ((f"catch = {catch}", "tac", level(catch)) for catch in wanted.catch)
    yield from ((f"TAC {100 * change:+g}%", "tac", last_tac * (1 + change)) for change in wanted.tac_change)
    yield from ((f"SSB {data.year} = {ssb}", "ssb", level(ssb)) for ssb in wanted.ssb)
    yield from ((f"SSB {data.year + 1} = {ssb}", "next_ssb", level(ssb)) for ssb in wanted.next_ssb)


def _landed(option: Option) -> tuple[float, float]:
    return float(option.landings[0]), max(float(option.catch[0] - option.landings[0]), 0.0)


def _agree(reached: float, wanted: float) -> bool:
    return math.isclose(reached, wanted, rel_tol=1e-6)


def _known(value: Any) -> float | None:
    return None if math.isnan(value) else float(value)


def _change(new: float | None, old: float | None) -> float | None:
    return round(100 * (new / old - 1), 8) + 0.0 if new is not None and old is not None and old > 0 else None
