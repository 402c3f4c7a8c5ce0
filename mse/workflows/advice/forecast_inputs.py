"""The table that takes the place of an estimator's numbers at age in `mse advise`."""

from dataclasses import dataclass

import numpy as np

from mse.errors import InputError
from mse.procedures.data import Data, DataError, record_of
from mse.procedures.forecast.assumptions import forecast_from
from mse.procedures.forecast.options import Forecast
from mse.procedures.procedure import Procedure
from mse.procedures.rules.escapement import TargetEscapement
from mse.workflows.advice.observations import RealData
from mse.workflows.advice.option_table import TabulatedOptions
from mse.workflows.advice.recommendation import figure
from mse.workflows.advice.stock_table import StockTable

STOCK, OPTIONS = "stock", "catch_options"


@dataclass(frozen=True)
class ForecastInputs:
    procedure: Procedure
    observations: RealData
    table: StockTable | TabulatedOptions

    @classmethod
    def take(cls, procedure: Procedure, observations: RealData) -> "ForecastInputs | None":
        """Remove the forecast's table from the data, if there is one."""
        stocks = [table for table in observations.wide if table.has("age") and table.has("numbers")]
        if procedure.short_term_forecast is None:
            if OPTIONS in observations.named or (
                STOCK in observations.named and observations.named[STOCK].has("numbers")
            ):
                cure = "Add `short_term_forecast: {intermediate_year: tac}` to the procedure."
                raise InputError.at(None, f"a table for a forecast is given, but the procedure has none. {cure}")
            return None
        observations.wide = [table for table in observations.wide if all(table is not stock for stock in stocks)]
        stocks += [observations.named.pop(STOCK)] if STOCK in observations.named else []
        options = observations.named.pop(OPTIONS, None)
        if len(stocks) + (options is not None) > 1:
            raise InputError.at(None, "give one table of numbers at age, or one of catch options, but not more.")
        if options is not None:
            return cls(procedure, observations, TabulatedOptions(options))
        if stocks:
            return cls(procedure, observations, StockTable.read(stocks[0]))
        if procedure.estimator is None or procedure.reads_truth:
            cure = f"Give them as {STOCK}=TABLE, or an assessment's own SSB by catch as {OPTIONS}=TABLE."
            raise InputError.at(None, f"the short-term forecast needs numbers at age. {cure}")
        return None

    @property
    def _gap(self) -> int:
        """The usual number of intermediate years."""
        keys = self.procedure.short_term_forecast
        return 0 if keys and keys.intermediate_year and keys.intermediate_year.at == "none" else 1

    def advice_year(self, given: tuple[int, int] | None) -> range:
        first = self.table.first_year if isinstance(self.table, StockTable) else None
        if given is None and first is None:
            raise InputError.at(None, "the forecast's table does not show the year to advise on. Give it with --year.")
        if given is not None and given[0] != given[1]:
            raise InputError.at(None, "a forecast's table serves for one year of advice. Give it with --year.")
        year = given[0] if given else (first or 0) + self._gap
        if first is not None and not 0 <= year - first <= 50:
            raise InputError.at(None, f"the numbers at age are for {first}, so they cannot give advice for {year}.")
        return range(year, year + 1)

    def __call__(self, data: Data) -> Forecast:
        keys, rule, table = self.procedure.short_term_forecast, self.procedure.rule, self.table
        assert keys is not None and rule is not None
        if isinstance(table, TabulatedOptions):
            if keys.rule_ssb in ("advice_year", "no_catch", "year_after") and not isinstance(rule, TargetEscapement):
                table.require("next_ssb" if keys.rule_ssb == "year_after" else "ssb")
            if (keys.plugin_gives or rule.control_in(data.year)) == "f":
                table.require("f")
            if keys.rule_ssb == "no_catch" and table.least[0] > 0:
                raise DataError("the table of catch options needs a row with a catch of 0 for this rule.")
            return Forecast(table, {}, np.full(1, np.nan), keys.target)
        if table.first_year is None and keys.intermediate_year is None:
            raise DataError(
                "the table of numbers at age has no column year. Add one, or write `intermediate_year: tac` in "
                f"short_term_forecast if they are for {data.year - 1}, or `intermediate_year: none` for {data.year}."
            )
        year = data.year - self._gap if table.first_year is None else table.first_year
        past = self.observations.series("recruits", range(year - keys.recruitment_years, year))
        f_before, m_before = np.nan_to_num(data.spawning_time)
        stock = table.stock(year, past[~np.isnan(past)], (f_before, m_before), record_of(data).fishery)
        # The table holds assumptions that have been averaged already.
        return forecast_from(stock, keys.model_copy(update={"biology_years": 0, "selectivity_years": 0}), data)

    def require_within_table(self, tac: float) -> None:
        """Refuse a rule's TAC that lies beyond an assessment's own catch options."""
        if isinstance(table := self.table, TabulatedOptions) and table.was_exceeded:
            least, most = table.least[0], table.most[0]
            if not least * (1 + 1e-9) < tac < most * (1 - 1e-9) and (tac > 0 or least > 0):
                words = (
                    f"the advice lies outside these catch options, which run from {figure(least)} to {figure(most)}."
                )
                raise InputError.at(table.place, f"{words} Add options that lie on both sides of it.")
