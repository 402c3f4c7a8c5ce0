"""A management procedure: from data to a TAC."""

import dataclasses
from typing import Annotated, Self

from pydantic import model_validator

import mse.procedures.estimators
import mse.procedures.plugins
import mse.procedures.rules  # noqa: F401 (these three imports register their types)
from mse.config import Count, Fault, Faults, ModelInfo, Name, OneOf, Part, Proportion, whole
from mse.config.model_info import unknown
from mse.config.part import refusal
from mse.procedures.base import Estimator, Rule
from mse.procedures.limits import Limits


class Procedure(Part):
    """An estimator, a rule and limits; or such a procedure for each fleet."""

    description: Name | None = None
    """What the procedure is, in your own words."""
    estimator: OneOf[Estimator] | None = None
    """Turns the data into an estimate, usually of biomass."""
    rule: OneOf[Rule] | None = None
    """Turns the estimate into a TAC."""
    phase_in: Annotated[int, whole(least=2)] | None = None
    """Move from the TAC before the first advice to the rule's in this many equal yearly steps."""
    limits: Limits | None = None
    """Limits on change, a floor and a cap."""
    interval: Count = 1
    """The years from one advice to the next. In between, the TAC stays as it is."""
    shares: dict[Name, Proportion] | None = None
    """Each fleet's share of the TAC, in place of the operating model's. They add up to 1; other fleets get none."""
    fleets: "dict[Name, Procedure] | None" = None
    """In place of the keys above, a procedure for each fleet that shares the TAC. The TAC is the sum of theirs."""
    factors: dict[str, Name] = {}  # noqa: RUF012 (pydantic copies defaults)
    """This procedure's level of each factor. A grid fills it in."""

    @model_validator(mode="after")
    def _sound(self) -> Self:
        self.exactly_one("rule", "fleets")
        if faults := list(self._rule_faults() if self.fleets is None else self._fleet_faults(self.fleets)):
            raise refusal(faults)
        return self

    def _rule_faults(self) -> Faults:
        if self.estimator is None and self.rule is not None and self.rule.needs_estimate:
            yield Fault((), "needs an estimator for its rule, as in `estimator: {type: index, survey: NAME}`.")
        elif self.estimator is None and self.limits and self.limits.suspended_below:
            yield Fault(("limits", "suspended_below"), "needs the procedure to have an estimator.")
        if self.shares is not None and abs((total := sum(self.shares.values())) - 1) > 1e-6:
            yield Fault(("shares",), f"must add up to 1, not {total:.7g}.")

    def _fleet_faults(self, fleets: "dict[str, Procedure]") -> Faults:
        if not fleets:
            yield Fault(("fleets",), "must give a procedure for each fleet.")
        for key in ("estimator", "phase_in", "limits", "interval", "shares"):
            if getattr(self, key) != Procedure.model_fields[key].default:
                yield Fault((key,), "cannot stand beside fleets, since each fleet's procedure sets its own TAC.")
        for name, own in fleets.items():
            for key in ("fleets", "shares"):
                if getattr(own, key) is not None:
                    yield Fault(("fleets", name, key), "cannot be part of one fleet's procedure.")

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
        return dataclasses.replace(model_info, references=(*model_info.references, *published))

    def faults(self, model_info: ModelInfo) -> Faults:
        for key, named in (("shares", self.shares), ("fleets", self.fleets)):
            for name in named or ():
                if name not in model_info.fleets:
                    yield Fault((key, name), unknown("fleet", name, model_info.fleets))
                elif name not in model_info.tac_fleets:
                    yield Fault((key, name), "is a fleet that does not share the TAC.")
        if self.fleets and (left_out := [name for name in model_info.tac_fleets if name not in self.fleets]):
            yield Fault(
                ("fleets",), f"has no procedure for {', '.join(left_out)}. For no catch, give a fixed_tac of 0."
            )
