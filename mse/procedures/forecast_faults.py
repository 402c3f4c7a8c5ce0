"""Checks that the parts of a procedure suit its short-term forecast, or its lack of one."""

from mse.config import Fault, Faults, Plugin, walk
from mse.procedures.base import Estimator, Rule
from mse.procedures.estimators.truth import ReadsTruth, Shortcut
from mse.procedures.forecast.keys import ShortTermForecast
from mse.procedures.rules.escapement import TargetEscapement
from mse.procedures.rules.ices import Ices

_SOURCES = "Use perfect, shortcut, catch_at_age, or a plug-in that calls data.publish_numbers."


def part_faults(keys: ShortTermForecast | None, estimator: Estimator | None, rule: Rule | None) -> Faults:
    """Yield the faults that do not depend on where the numbers at age come from."""
    rules = [(("rule", *place), part) for place, part in walk(rule) if isinstance(part, Rule)]
    if keys is None:
        cure = "Add `short_term_forecast: {intermediate_year: tac}` to the procedure."
        for place, part in rules:
            if isinstance(part, TargetEscapement) or (isinstance(part, Ices) and part.below_limit == "rebuild"):
                yield Fault(place, f"aims at an SSB, which needs a forecast. {cure}")
        if isinstance(estimator, Shortcut) and estimator.sigma_at_age:
            yield Fault(("estimator", "sigma_at_age"), f"acts only on a forecast. {cure}")
        return
    if keys.plugin_gives and not any(isinstance(part, Plugin) for _, part in rules):
        yield Fault(("short_term_forecast", "plugin_gives"), "applies only to a plug-in rule.")
    for place, part in rules:
        if part.gives_f and getattr(part, "natural_mortality", None):
            cause = "has no effect, since the forecast turns F into a catch with its own M."
            yield Fault((*place, "natural_mortality"), f"{cause} Remove it (an inherited key is removed with null).")
    if getattr(estimator, "of", "ssb") != "ssb" and keys.rule_ssb != "estimate":
        cure = "For the rule to act on the estimator's value, write `rule_ssb: estimate` in short_term_forecast."
        yield Fault(("estimator", "of"), f"has no effect, since the rule acts on the forecast's SSB. {cure}")


def simulation_faults(keys: ShortTermForecast, estimator: Estimator | None, within_year: bool) -> Faults:
    """Yield the faults of a forecast in the loop, where no table can take the place of the estimator."""
    place = ("short_term_forecast",)
    if isinstance(estimator, ReadsTruth):
        if estimator.lag and keys.intermediate_year and keys.intermediate_year.at == "none":
            yield Fault((*place, "intermediate_year"), f"is none, but the estimator has a lag of {estimator.lag}.")
        if not estimator.lag and keys.rule_ssb == "year_before":
            cure = "Give the estimator `lag: 1`."
            yield Fault((*place, "rule_ssb"), f"is year_before, but there is no intermediate year. {cure}")
    elif getattr(estimator, "publishes_numbers", False):
        if within_year:
            cause = "cannot start at advice_season, since this estimator has numbers only for the start of the year."
            yield Fault(place, f"{cause} Use perfect or shortcut.")
        if keys.rule_ssb == "year_before":
            cause = "this estimator's numbers are for the advice year, so there is no intermediate year."
            yield Fault((*place, "rule_ssb"), f"is year_before, but {cause}")
    elif not isinstance(estimator, Plugin):
        yield Fault(place, f"needs an estimator that has numbers at age. {_SOURCES}")
