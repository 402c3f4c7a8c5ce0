"""Builds a forecast from an assessed stock and the assumptions of `short_term_forecast`."""

from collections.abc import Callable
from functools import cache, reduce

import numpy as np

from mse.numerics.arrays import Array, Vector
from mse.procedures.assessed import (
    ONE,
    TRACE,
    AssessedStock,
    FleetAtAge,
    Quotas,
    YearAtAge,
    averaged,
    by_class,
    mean_f,
    ratio,
    some_replicates,
    summed,
)
from mse.procedures.data import Data, DataError, catch_of, record_of, rows_of
from mse.procedures.forecast.keys import AssumedRecruitment, IntermediateYear, ShortTermForecast, YearAfter
from mse.procedures.forecast.options import Forecast, Option
from mse.procedures.forecast.projection import Fished, ProjectedYear, Setting

_RECENT_YEARS = 3
_ALL = ""
"""The name of all fleets together."""


def forecast_from(stock: AssessedStock, keys: ShortTermForecast, data: Data) -> Forecast:
    fishery, ages = record_of(data).fishery, data.ages.tolist()
    fbar_ages = fishery.fbar_ages
    if fbar_ages and not set(fbar_ages) <= set(ages):
        raise DataError(f"fbar_ages are {list(fbar_ages)}, but the numbers are for the ages {ages[0]} to {ages[-1]}.")
    fbar = slice(fbar_ages[0] - ages[0], fbar_ages[1] - ages[0] + 1) if fbar_ages else None
    recent = _recent(stock, keys.status_quo_years or _RECENT_YEARS)
    status_quo_f = averaged([mean_f(stock.fishing_mortality(year), fbar) for year in recent])
    latest = stock.at_age(recent[0])
    as_one = latest.fleets.keys() != set(fishery.fleets) or fishery.quotas(data.year) is None
    quotas = _quotas(data, as_one, by_season=len(latest.settlement) > 1)
    last = quotas(data.year - 1)
    assumed = keys.recruitment or AssumedRecruitment()
    recruits = _recruits(stock, assumed, keys.recruitment_years)
    setting = Setting(
        season=stock.season,
        quotas=quotas,
        own_catch={name: catch_of(data, [name])[:, -2] / summed(shares) for name, shares in last.own_catch.items()},
        counts_landings=fishery.counts_landings,
        fbar=fbar,
        max_f=keys.max_f,
        at_age=_at_age(stock, keys, recent, as_one, data),
        recruits=recruits,
        year_after=_year_after(keys.year_after or YearAfter(at="same_f"), status_quo_f, data),
    )
    numbers = np.array(stock.numbers)
    if assumed.replaces_youngest:
        numbers[:, :, 0] *= ratio(recruits(stock.year), stock.recruits[-1])
    year, intermediate, intended = ProjectedYear(setting, stock.year, numbers), {}, dict[int, Vector]()
    between = keys.intermediate_year or IntermediateYear(at="tac")
    if year.year < data.year and between.at == "none":
        raise DataError(f"intermediate_year is none, but the numbers at age are for {year.year}, not {data.year}.")
    while year.year < data.year:
        fished = intermediate[year.year] = _fish(year, between, status_quo_f, data, intended)
        year = year.following(fished)
    return Forecast(year, dict(intermediate), status_quo_f, keys.target, intended)


def _quotas(data: Data, as_one: bool, by_season: bool) -> Callable[[int], Quotas]:
    """Return each year's division of the TAC, among the fleets and the seasons that the forecast has."""
    fishery, one = record_of(data).fishery, np.ones((1, 1))

    @cache
    def in_year(year: int) -> Quotas:
        quotas = fishery.quotas(year)
        if quotas is None:
            return Quotas({_ALL: one}, {}, {_ALL: one})
        quotas = some_replicates(quotas, rows_of(data))
        if not by_season:
            quotas = Quotas(*({name: summed(shares)[None] for name, shares in part.items()} for part in quotas))
        if not as_one:
            return quotas
        multiple = reduce(np.add, quotas.shares.values())
        if len(quotas.shares) < len(fishery.fleets):
            multiple = multiple / _share_of_catch(data, list(quotas.shares))
        return Quotas({_ALL: multiple}, {}, {_ALL: one})

    return in_year


def _share_of_catch(data: Data, fleets: list[str]) -> Vector:
    """Return these fleets' share of the catch, in the latest year in which they fished."""
    catch, whole = catch_of(data, fleets), catch_of(data, None)
    latest = np.arange(len(catch)), -1 - (catch[:, ::-1] > 0).argmax(axis=1)
    if not (catch[latest] > 0).all() or np.isnan(whole[latest]).any():
        cause = "some fleets fish outside the TAC, and the forecast has one F for all"
        raise DataError(f"{cause}. Give each fleet's catch in a recent year, as in a column catch_{fleets[0]}.")
    return catch[latest] / whole[latest]


def _recent(stock: AssessedStock, count: int) -> range:
    """Return the last years before that of the numbers, or the first year if none is known."""
    return range(max(stock.known.start, stock.year - count), min(stock.year, stock.known.stop)) or stock.known[:1]


def _at_age(
    stock: AssessedStock, keys: ShortTermForecast, recent: range, as_one: bool, data: Data
) -> Callable[[int], YearAtAge]:
    fishery = record_of(data).fishery
    known = cache(stock.at_age)

    @cache
    def mean(years: range) -> YearAtAge:
        return averaged([known(year) for year in years])

    def years_for(count: int | None, year: int) -> range:
        if count == 0:
            year = min(max(year, stock.known[0]), stock.known[-1])
            return range(year, year + 1)
        return _recent(stock, count or _RECENT_YEARS)

    @cache
    def assumed(biology_years: range, gear_years: range, regulated: bool, f_before: float | None) -> YearAtAge:
        biology, fleets, unseen, first = mean(biology_years), {}, False, fishery.regulated_from or 0
        if regulated:
            # A new mesh holds from its first year, so the gear of earlier years must not be averaged in.
            unseen = first >= stock.known.stop
            gear_years = gear_years if unseen else range(max(gear_years.start, first), max(gear_years.stop, first + 1))
        weights = mean(gear_years if regulated and biology_years.start < first else biology_years)
        for name, gear in mean(gear_years).fleets.items():
            curve, landed = gear.selectivity, ratio(gear.landed_weight, gear.catch_weight)
            if unseen:
                curve, landed = _under_regulations(curve, name, data)
            weight = weights.fleets[name].catch_weight
            fleets[name] = FleetAtAge(_to_1(curve), mean(recent).fleets[name].fishing, weight, weight * landed)
        if f_before is not None:
            biology = biology._replace(f_before_spawning=f_before * ONE)
        return biology._replace(fleets={_ALL: _as_one(list(fleets.values()))} if as_one else fleets)

    @cache
    def in_year(year: int) -> YearAtAge:
        regulated = fishery.regulated_from is not None and year >= fishery.regulated_from
        # Numbers without seasons show a change in the seasons of fishing only as the F before spawning.
        time, f_before = data.spawning_time[1], None
        if len(mean(recent).settlement) == 1 and time > 0 and fishery.f_before(time, year) != fishery.f_before(time):
            f_before = fishery.f_before(time, year)
        return assumed(
            years_for(keys.biology_years, year), years_for(keys.selectivity_years, year), regulated, f_before
        )

    return in_year


def _under_regulations(selectivity: Array, fleet: str, data: Data) -> tuple[Array, Array]:
    """Return a fleet's selectivity and its landed share in the first year of regulations that no data show yet."""
    record = record_of(data)
    first = record.fishery.regulated_from or 0
    gear = record.fishery.gear(fleet if fleet in record.fishery.fleets else None, range(first, first + 1), record.ages)
    curve, change, _, landed = (by_class(values[0]) for values in some_replicates(gear, rows_of(data)))
    return np.where(selectivity > 0, _to_1(selectivity) * change, curve * (change > 1)), landed


def _to_1(selectivity: Array) -> Array:
    return ratio(selectivity, selectivity.max(axis=(1, 2, 3), keepdims=True))


def _as_one(fleets: list[FleetAtAge]) -> FleetAtAge:
    """Return one fleet in which these keep their recent shares of F."""
    if len(fleets) == 1:
        return fleets[0]
    # The trace gives the fleets equal shares after years without fishing.
    parts = [(fleet.fishing.max(axis=(1, 2, 3), keepdims=True) + 1e-100) * fleet.selectivity for fleet in fleets]
    whole = reduce(np.add, parts)
    weights = (
        ratio(reduce(np.add, (part * getattr(fleet, key) for part, fleet in zip(parts, fleets, strict=True))), whole)
        for key in ("catch_weight", "landed_weight")
    )
    return FleetAtAge(_to_1(whole), whole, *weights)


def _recruits(stock: AssessedStock, keys: AssumedRecruitment, years: int) -> Callable[[int], Vector | float]:
    @cache
    def assumed() -> Vector | float:
        if keys.number is not None:
            return keys.number
        past = stock.recruits[: -1 if keys.replaces_youngest else None][-years:]
        if len(stock.recruits) < 2:
            cure = "Write `recruitment: NUMBER` in short_term_forecast, or give past years in a column `recruits`."
            raise DataError(f"the forecast needs the recruits after {stock.year}. {cure}")
        if keys.average == "median":
            return np.median(past, axis=0)
        if keys.average == "mean":
            return summed(past) / len(past)
        return np.exp(summed(np.log(np.maximum(past, TRACE))) / len(past))

    def recruits(year: int) -> Vector | float:
        if year == stock.year and not keys.replaces_youngest:
            return stock.recruits[-1]
        given = stock.coming_recruits or {}
        return given[year] if year in given else assumed()

    return recruits


def _year_after(keys: YearAfter, status_quo_f: Vector, data: Data) -> Callable[[ProjectedYear, Fished], Option]:
    f = status_quo_f if keys.f is None else data.resolve(keys.f)

    def fish(year: ProjectedYear, before: Fished) -> Option:
        if keys.at != "same_f":
            return year.where("f", np.where(before.tac > 0, f, 0.0))
        return year.where("f", before.f) if year.is_simple else year.at_efforts(before.efforts)

    return fish


def _fish(
    year: ProjectedYear, keys: IntermediateYear, status_quo_f: Vector, data: Data, intended: dict[int, Vector]
) -> Fished:
    """Fish an intermediate year. If it is to take a TAC, note that in `intended`."""
    if keys.f is not None or keys.at == "status_quo":
        return year.where("f", status_quo_f if keys.f is None else data.resolve(keys.f))
    column = year.year - data.year - 1
    if -column > len(data.years) and keys.catch is None:
        raise DataError(_no_catch(year.year))
    tac = data.tac[:, column] if keys.catch is None else year.least + data.resolve(keys.catch)
    if keys.at != "catch" and not np.isnan(tac).any():
        intended[year.year] = tac
        return year.at_tac(tac)
    seasons = year.quotas.seasons
    reported = {_ALL: data.catch} if _ALL in seasons else data.catch_by_fleet
    catches = {name: ratio(shares, summed(shares)) * reported[name][:, column] for name, shares in seasons.items()}
    if any(np.isnan(catch).any() for catch in catches.values()):
        raise DataError(_no_catch(year.year))
    return year.at_catches(catches, landed=False)


def _no_catch(year: int) -> str:
    keys = "`intermediate_year: {catch: AMOUNT}` or `intermediate_year: status_quo`"
    return f"the forecast needs the TAC or the catch of {year}. Give it in a column `tac` or `catch`, or write {keys}."
