"""A management procedure: from data to a TAC."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Annotated, NamedTuple, Self

from pydantic import model_validator

import mse.procedures.estimators
import mse.procedures.plugins
import mse.procedures.rules  # noqa: F401 (these three imports register their types)
from mse.config import Count, Fault, Faults, ModelInfo, Name, OneOf, Part, Plugin, Proportion, Threshold, walk, whole
from mse.config.idle import REMOVE, Idle, IdleKeys, Surroundings
from mse.config.model_info import unknown
from mse.config.part import refusal
from mse.config.schedules.schedule import ShareByAge
from mse.procedures.base import Control, Estimator, Rule
from mse.procedures.buffer import Buffer
from mse.procedures.estimators.truth import ReadsTruth
from mse.procedures.forecast.keys import ShortTermForecast
from mse.procedures.forecast_faults import part_faults, simulation_faults
from mse.procedures.limits import Limits
from mse.procedures.regulations import Closure, Names, SizeLimit, undeclared
from mse.procedures.rules.fixed import FixedTac
from mse.procedures.rules.rate_or_f import RateOrF

GEAR_KEYS = ("selectivity", "retention", "size_limit", "time_area_closures", "season_shares")
"""The keys that change how, where or when fleets fish."""


class Assignment(NamedTuple):
    """A procedure that has a rule, and the fleets that it manages."""

    name: str | None
    """Its name under `fleets`, or None if it is the whole procedure."""
    procedure: "Procedure"
    fleets: tuple[str, ...]
    control: Control

    @property
    def keys(self) -> tuple[str, ...]:
        return () if self.name is None else ("fleets", self.name)

    def control_in(self, year: int) -> Control:
        """Return what it sets in a calendar year. Under `control: f`, a schedule's years of catch have a TAC."""
        assert self.procedure.rule is not None
        return self.procedure.rule.control_in(year) if self.control == "f" else self.control


class Procedure(Part):
    """An estimator, a rule and limits; or such a procedure for each fleet."""

    description: Name | None = None
    """Your own notes."""
    estimator: OneOf[Estimator] | None = None
    """Turns data into an estimate."""
    rule: OneOf[Rule] | None = None
    """Turns the estimate into a TAC."""
    phase_in: Annotated[int, whole(least=2)] | None = None
    """Move from the earlier TAC to the rule's in this many equal yearly steps.

    The earlier TAC is the one before the first advice.
    """
    limits: Limits | None = None
    """Limits on change, a floor and a cap."""
    interval: Count = 1
    """Years from one advice to the next.

    In between, the TAC stays as it is.
    """
    shares: dict[Name, Proportion] | None = None
    """Each fleet's share of the TAC, overriding the model's.

    They add up to 1; other fleets get none.
    """
    fleets: "dict[Name, Procedure] | None" = None
    """A procedure for each fleet, in place of one rule. The TAC is the sum of theirs.

    Only fleets that share the TAC have one.
    """
    factors: dict[str, Name] = {}  # noqa: RUF012 (pydantic copies defaults)
    """Its factor levels, which a grid fills in."""
    selectivity: dict[str, ShareByAge] | None = None
    """Each fleet's selectivity in the projection. Reference points keep the model's."""
    retention: dict[str, ShareByAge] | None = None
    """Each fleet's retention in the projection. Reference points keep the model's."""
    size_limit: SizeLimit | None = None
    """Fish outside these lengths are discarded.

    It acts on top of retention.
    """
    time_area_closures: list[Closure] | None = None
    """Closures that apply in every projection year."""
    season_shares: dict[Name, Proportion] | None = None
    """Each season's share of the TAC or effort, overriding the fleets'.

    They add up to 1.
    """
    control: Control | None = None
    """What the rule sets. Effort is relative to the history's last year. Default: `tac`.

    Beside `fleets`, it is the default for their procedures.
    """
    advice_season: Name | None = None
    """Advice holds for a year from this season's start. Default: the first."""
    serves: Names | None = None
    """Under `fleets`, the fleets that one procedure manages together.

    Its name is then your own choice.
    """
    buffer: Buffer | None = None
    """The P* buffer multiplies the rule's catch by exp(sigma z), where z is the normal quantile at `p_star`.

    It acts before the phase-in and the limits.
    """
    short_term_forecast: ShortTermForecast | None = None
    """Gives the rule its SSB, and turns F into a TAC."""

    @model_validator(mode="after")
    def _sound(self) -> Self:
        self.exactly_one("rule", "fleets")
        if faults := list(self._rule_faults() if self.fleets is None else self._fleet_faults(self.fleets)):
            raise refusal(faults)
        if self.season_shares is not None and abs((total := sum(self.season_shares.values())) - 1) > 1e-6:
            raise refusal([Fault(("season_shares",), f"must add up to 1, not {total:.7g}.")])
        return self

    @model_validator(mode="after")
    def _lag_follows_intermediate_year(self) -> Self:
        """An intermediate year needs numbers from the year before, so writing one makes the default `lag` 1."""
        estimator, forecast = self.estimator, self.short_term_forecast
        unwritten = isinstance(estimator, ReadsTruth) and "lag" not in estimator.model_fields_set
        if estimator and unwritten and forecast and forecast.asks_for_intermediate_year:
            object.__setattr__(self, "estimator", estimator.model_copy(update={"lag": 1}))
        return self

    def _rule_faults(self) -> Faults:
        yield from part_faults(self.short_term_forecast, self.estimator, self.rule)
        if self.short_term_forecast:
            if self.control not in (None, "tac"):
                yield Fault(("short_term_forecast",), f"gives a TAC, so it cannot go with `control: {self.control}`.")
        elif self.estimator is None and self.rule is not None and self.rule.needs_estimate:
            yield Fault((), "needs an estimator for its rule, as in `estimator: {type: index, survey: NAME}`.")
        elif self.estimator is None and self.limits and self.limits.suspended_below:
            yield Fault(("limits", "suspended_below"), "needs the procedure to have an estimator.")
        elif self.estimator is None and self.limits and self.limits.transfers_suspended_below:
            yield Fault(("limits", "transfers_suspended_below"), "needs the procedure to have an estimator.")
        if self.shares is not None and abs((total := sum(self.shares.values())) - 1) > 1e-6:
            yield Fault(("shares",), f"must add up to 1, not {total:.7g}.")

    def _fleet_faults(self, fleets: "dict[str, Procedure]") -> Faults:
        if not fleets:
            yield Fault(("fleets",), "must give a procedure for each fleet.")
        for key in ("estimator", "phase_in", "limits", "interval", "shares", "buffer"):
            if getattr(self, key) != Procedure.model_fields[key].default:
                yield Fault((key,), "cannot stand beside fleets, since each fleet's procedure sets its own TAC.")
        for place, member in [((), self), *((("fleets", name), fleet) for name, fleet in fleets.items())]:
            if member.short_term_forecast:
                cure = "Use one procedure, and divide its TAC with `shares`."
                yield Fault((*place, "short_term_forecast"), f"cannot serve fleets that have their own rules. {cure}")
        served: dict[str, str] = {}
        for name, member in fleets.items():
            for key in ("fleets",) if member.serves else ("fleets", "shares"):
                if getattr(member, key) is not None:
                    yield Fault(("fleets", name, key), "cannot be part of one fleet's procedure.")
            if member.advice_season is not None:
                cure = "Put it beside `fleets`, as all fleets get their advice at the same time."
                yield Fault(("fleets", name, "advice_season"), f"cannot be part of one fleet's procedure. {cure}")
            for fleet in member.serves or [name]:
                if fleet in served:
                    yield Fault(("fleets", name), f"manages {fleet}, which {served[fleet]} manages already.")
                served[fleet] = name
            for keys, fleet in member._fleets_named():
                if fleet not in (member.serves or [name]):
                    yield Fault(("fleets", name, *keys), f"names {fleet}, which this procedure does not manage.")
            for key in ("selectivity", "retention"):
                for fleet in (getattr(member, key) or {}).keys() & (getattr(self, key) or {}).keys():
                    yield Fault(("fleets", name, key, fleet), "is also given beside `fleets`. Keep one.")

    def _fleets_named(self) -> Iterator[tuple[tuple[str | int, ...], str]]:
        for key in ("shares", "selectivity", "retention") if self.serves else ("selectivity", "retention"):
            yield from (((key,), fleet) for fleet in getattr(self, key) or ())
        if self.size_limit:
            yield from ((("size_limit", "fleets"), fleet) for fleet in self.size_limit.fleets or ())
        for number, closure in enumerate(self.time_area_closures or ()):
            yield from ((("time_area_closures", number, "fleets"), fleet) for fleet in closure.fleets or ())

    def assignments(self, tac_fleets: Sequence[str] = ()) -> list[Assignment]:
        """Return the procedures that have a rule, with their fleets. `tac_fleets` are all that share the TAC."""
        if self.fleets is None:
            return [Assignment(None, self, tuple(tac_fleets), self.control or "tac")]
        return [
            Assignment(name, fleet, tuple(fleet.serves or [name]), fleet.control or self.control or "tac")
            for name, fleet in self.fleets.items()
        ]

    def uses(self, *keys: str) -> bool:
        """Whether it, or the procedure of any of its fleets, has any of these keys."""
        return any(getattr(member, key) for member in (self, *self.members) for key in keys)

    @property
    def sets_effort(self) -> bool:
        return any(assignment.control == "effort" for assignment in self.assignments())

    @property
    def sets_f(self) -> bool:
        return any(assignment.control == "f" for assignment in self.assignments())

    def advice_at(self, model_info: ModelInfo) -> int:
        """Return the number of the season at whose start advice is given."""
        seasons = model_info.classes.season
        return seasons.index(self.advice_season) if self.advice_season in seasons else 0

    def late_surveys(self, model_info: ModelInfo) -> list[str]:
        """Return the surveys with a lag of 0 that come after the year's advice, and so wait for the next."""
        return [name for name, timing in model_info.within_year.items() if timing.season > self.advice_at(model_info)]

    def latest_advice(self, year: int, first: int) -> int:
        """Return the year of the advice that holds in `year`, if the `first` was given in that calendar year."""
        due = year - (year - first) % self.interval
        return next((later for later in range(year, due, -1) if self.rule and self.rule.changes_in(later)), due)

    @property
    def starts_from_last_tac(self) -> bool:
        """Whether its first advice depends on the TAC before it."""
        limited = self.limits and (self.limits.max_increase, self.limits.max_decrease) != (None, None)
        return bool(limited or self.phase_in or (self.rule and self.rule.starts_from_last_tac))

    @property
    def members(self) -> "tuple[Procedure, ...]":
        """The procedures that have a rule: each fleet's, or this one."""
        return (self,) if self.fleets is None else tuple(self.fleets.values())

    @property
    def reads_truth(self) -> bool:
        return any(member.estimator.reads_truth for member in self.members if member.estimator)

    @property
    def slow(self) -> bool:
        return any(member.estimator.slow for member in self.members if member.estimator)

    @property
    def publishes(self) -> tuple[str, ...]:
        """The reference points that come from its estimators, not from the operating model."""
        return tuple(name for member in self.members if member.estimator for name in member.estimator.publishes)

    def within(self, model_info: ModelInfo) -> ModelInfo:
        published = self.estimator.publishes if self.estimator else ()
        late = {name: model_info.within_year[name].earlier for name in self.late_surveys(model_info)}
        return dataclasses.replace(
            model_info,
            references=(*model_info.references, *published),
            surveys={**model_info.surveys, **late},
            within_year={},
        )

    def faults(self, model_info: ModelInfo) -> Faults:
        if self.short_term_forecast:
            yield from simulation_faults(self.short_term_forecast, self.estimator, self.advice_at(model_info) > 0)
        named: list[tuple[tuple[str, ...], str]] = [(("shares", name), name) for name in self.shares or ()]
        for assignment in self.assignments() if self.fleets else ():
            named += [
                ((*assignment.keys, "serves") if assignment.procedure.serves else assignment.keys, name)
                for name in assignment.fleets
            ]
        for keys, name in named:
            if name not in model_info.fleets:
                yield Fault(keys, unknown("fleet", name, model_info.fleets))
            elif name not in model_info.tac_fleets:
                subject = f"names {name}, which is" if keys[-1] != name else "is"
                yield Fault(keys, f"{subject} a fleet that does not share the TAC.")
        managed = [name for _, name in named]
        if self.fleets and (left_out := [name for name in model_info.tac_fleets if name not in managed]):
            yield Fault(
                ("fleets",), f"has no procedure for {', '.join(left_out)}. For no catch, give a fixed_tac of 0."
            )
        for key in ("selectivity", "retention"):
            for name in getattr(self, key) or ():
                if name not in model_info.fleets:
                    yield Fault((key, name), unknown("fleet", name, model_info.fleets))
        yield from undeclared("season", self.season_shares, model_info, "season_shares")
        yield from undeclared("season", self.advice_season and [self.advice_season], model_info, "advice_season")

    @property
    def has_detailed_keys(self) -> bool:
        """Whether it speaks of effort, discards or closed waters, which are then stored and reported."""
        return self.sets_effort or self.uses("retention", "size_limit", "time_area_closures")

    def idle_keys(self, around: Surroundings) -> IdleKeys:
        rule, limits = self.rule, self.limits
        if (
            rule
            and self.estimator
            and not (rule.needs_estimate or rule.gives_f or self._uses_estimate() or around.scores_estimate)
        ):
            message = f"has no effect on the TAC, because the rule {rule.type} uses no estimate. {REMOVE}"  # type: ignore[attr-defined]
            yield Idle(("estimator",), message, ("rule", "type"), switched_off=True)
        if isinstance(rule, RateOrF) and _exceeds(rule.f, rule.max_f):
            message = f"has no effect, because max_f is lower, so F is always {rule.max_f}. Lower f, or raise max_f."
            yield Idle(("rule", "f"), message, ("rule", "max_f"))
        if self.control == "f" and getattr(rule, "natural_mortality", None) is not None:
            message = f"has no effect under `control: f`, which needs no harvest rate. {REMOVE}"
            yield Idle(("rule", "natural_mortality"), message, ("control",), switched_off=True)
        if self.short_term_forecast and isinstance(rule, RateOrF) and rule.natural_mortality is not None:
            message = f"has no effect, since the forecast turns F into a catch with its own M. {REMOVE}"
            yield Idle(("rule", "natural_mortality"), message, ("short_term_forecast",))
        if isinstance(rule, FixedTac) and limits and _exceeds(rule.amount, limits.max_tac):
            message = f"is never reached, because limits.max_tac is {limits.max_tac}. Change one of them."
            yield Idle(("rule", "tac"), message, ("limits", "max_tac"))

    def _uses_estimate(self) -> bool:
        assert self.estimator is not None
        named = {part.reference for _, part in walk([self.rule, self.limits]) if isinstance(part, Threshold)}
        return bool(
            isinstance(self.rule, Plugin)
            or (self.limits and self.limits.needs_estimate)
            or self.short_term_forecast
            or named & set(self.estimator.publishes)
        )


def _exceeds(level: Threshold | None, cap: Threshold | None) -> bool:
    return level is not None and cap is not None and level.reference == cap.reference and level.multiple > cap.multiple
