"""Applies a rule to a forecast: the SSB that the rule acts on, and the TAC that follows."""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from mse.config import Plugin
from mse.numerics.arrays import Vector
from mse.procedures.assessed import TRACE, AssessedStock
from mse.procedures.base import Rule
from mse.procedures.data import Data, DataError, attach_forecast, on_record, record_of
from mse.procedures.forecast.assumptions import forecast_from
from mse.procedures.forecast.keys import ShortTermForecast
from mse.procedures.forecast.options import MARGIN, Forecast, Option, Quantity

_AGREEMENT = 1e-6


class _Decided(NamedTuple):
    ssb: Vector
    """What the rule acted on."""
    quantity: Quantity
    value: Vector
    """The rule's F or TAC, which has not been checked."""


def advise_by_forecast(
    rule: Rule,
    keys: ShortTermForecast,
    stock: AssessedStock | None,
    estimate: Vector,
    data: Data,
    watcher: Callable[[Data, str, Vector], None] | None,
) -> tuple[Vector, Vector]:
    """Return the SSB that the rule acted on, and its TAC. An F that is negative or not finite is returned as it is."""
    given = record_of(data).given_forecast
    if given is None and stock is None:
        raise DataError("short_term_forecast needs numbers at age, and the procedure has no estimator.")
    forecast = given(data) if given else forecast_from(cast(AssessedStock, stock), keys, data)
    attach_forecast(data, forecast)
    ssb, quantity, value = _apply(rule, keys, forecast, estimate, data)
    if watcher:
        watcher(data, "forecast", ssb)
    if quantity == "tac":
        return ssb, value
    if watcher:
        watcher(data, "f", value)
    sound = np.isfinite(value) & (value >= 0)
    return ssb, np.where(sound, forecast.options.where("f", np.where(sound, value, 0.0)).tac, value)


def _apply(rule: Rule, keys: ShortTermForecast, forecast: Forecast, estimate: Vector, data: Data) -> _Decided:
    is_plugin = isinstance(rule.rule_in(data.year), Plugin)
    quantity: Quantity = (keys.plugin_gives if is_plugin else None) or rule.control_in(data.year)
    decide, options = rule.target_f if quantity == "f" else rule.tac, forecast.options
    if keys.rule_ssb == "estimate":
        return _Decided(estimate, quantity, decide(estimate, data))
    if keys.rule_ssb == "year_before":
        if not forecast.intermediate:
            raise DataError("rule_ssb is year_before, but this forecast has no intermediate year.")
        ssb = forecast.intermediate[data.year - 1].ssb
        return _Decided(ssb, quantity, decide(ssb, data))
    if keys.rule_ssb == "no_catch" or (keys.rule_ssb == "advice_year" and options.ssb_is_fixed):
        ssb = options.unfished_ssb()
        return _Decided(ssb, quantity, decide(ssb, data))

    def ssb_of(option: Option) -> Vector:
        return option.ssb if keys.rule_ssb == "advice_year" else option.next_ssb

    scale = np.maximum(getattr(options.at(options.most), quantity), TRACE)

    def excess(option: Option) -> Vector:
        # A trial must leave no mark on the state that the rule keeps from year to year.
        trial = on_record(data, record_of(data))
        trial.state = {
            key: np.copy(value) if isinstance(value, np.ndarray) else value for key, value in data.state.items()
        }
        return (np.minimum(decide(ssb_of(option), trial), 1e3 * scale) - getattr(option, quantity)) / scale

    level = options.level_of(excess)
    solved = np.isfinite(level)
    option = options.at(np.where(solved, level, options.least))
    value, reached = decide(ssb_of(option), data), getattr(option, quantity)
    # Where the rule jumps, no catch agrees with its own SSB. The advice is then the catch that leaves SSB at the jump.
    at_jump = (level > options.least) & (level < options.most) & (np.abs(value - reached) > _AGREEMENT * scale)
    value = np.where(at_jump & np.isfinite(value) & (value >= 0), reached * (1 - MARGIN), value)
    return _Decided(ssb_of(option), quantity, np.where(solved, value, np.nan))
