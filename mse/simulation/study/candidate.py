"""`Candidate`, a whole procedure as a study tests it."""

from typing import Self

from pydantic import model_validator

import mse.assessment.catch_at_age.estimator
import mse.assessment.production.estimator  # noqa: F401 (these two join the estimators)
from mse.config import Fault, Faults, ModelInfo, Name, Plugin
from mse.config.part import refusal
from mse.config.warning_kinds import Intended
from mse.procedures.procedure import Assignment, Procedure
from mse.procedures.rules.schedule import HarvestSchedule


class Candidate(Procedure):
    """A management procedure: an estimator, a harvest control rule and limits."""

    title: Name | None = None
    """A short name for the report.

    `extends` does not pass it on, and a grid adds its levels to it.
    """
    intended: Intended = None
    """Warnings to silence for this procedure."""

    @model_validator(mode="after")
    def _controls_fit(self) -> Self:
        if faults := list(self._control_faults()):
            raise refusal(faults)
        return self

    def _control_faults(self) -> Faults:
        if self.serves:
            yield Fault(("serves",), "applies only to a procedure under `fleets`.")
        for assignment in self.assignments():
            rule = assignment.procedure.rule
            if rule and rule.needs_control not in (None, assignment.control):
                yield Fault((*assignment.keys, "rule"), f"needs `control: {rule.needs_control}` beside it.")
            converts_f = assignment.procedure.estimator or assignment.procedure.short_term_forecast
            if rule and rule.gives_f and assignment.control == "tac" and not converts_f:
                yield Fault(
                    (*assignment.keys, "rule"), "needs an estimator, to turn its F into a TAC, or else `control: f`."
                )
            if assignment.control == "effort" and rule and (rule.gives_f or isinstance(rule, HarvestSchedule)):
                yield Fault((*assignment.keys, "rule"), "gives a catch or an F, but this procedure sets effort.")
            if assignment.control != "tac" and assignment.procedure.buffer:
                yield Fault(
                    (*assignment.keys, "buffer"), f"lowers a catch, but this procedure sets {assignment.control}."
                )
            if (
                assignment.control != "tac"
                and assignment.procedure.limits
                and assignment.procedure.limits.has_transfers
            ):
                yield Fault(
                    (*assignment.keys, "limits"), f"bank or borrow a TAC, but this procedure sets {assignment.control}."
                )
            if assignment.control == "f":
                yield from _f_faults(assignment)
            if assignment.control == "effort" and assignment.procedure.shares:
                cure = "To give fleets different efforts, give each its own procedure under `fleets`."
                yield Fault((*assignment.keys, "shares"), f"divide a TAC, but this procedure sets effort. {cure}")

    def faults(self, model_info: ModelInfo) -> Faults:
        yield from super().faults(model_info)
        assignments = self.assignments(model_info.tac_fleets)
        without_tac = [assignment for assignment in assignments if assignment.control != "tac"]
        # A whole procedure's F is that of the stock, so it covers the fleets outside the TAC too.
        if model_info.outside_fleets and len(without_tac) == len(assignments) and (self.fleets or self.sets_effort):
            cause = f"{model_info.outside_fleets[0]} takes a multiple of the TAC (`outside_tac`)"
            yield Fault((), f"sets no TAC, but {cause}. Give that fleet a `catch` or an `f` of its own.")
        for each in without_tac:
            fleets = (*each.fleets, *(model_info.outside_fleets if each.name is None and self.sets_f else ()))
            for fleet in (fleet for fleet in fleets if fleet in model_info.capped_fleets):
                what, cause = (
                    "F" if each.control == "f" else "effort",
                    "whose `max_harvest_rate` can limit only a catch",
                )
                yield Fault(each.keys, f"sets the {what} of {fleet}, {cause}. Give it a TAC, or remove that key.")
            if each.procedure.interval > 1 and len(set(map(each.control_in, model_info.projection))) > 1:
                cure = "Remove it, as each value of a schedule holds until the next."
                yield Fault((*each.keys, "interval"), f"cannot go with a schedule of both catches and F. {cure}")
        if self.sets_f and self.advice_at(model_info):
            cure = "Remove it, or set a TAC or an effort."
            yield Fault(("advice_season",), f"cannot go with `control: f`, as F is that of a whole year. {cure}")


def _f_faults(assignment: Assignment) -> Faults:
    rule, limits = assignment.procedure.rule, assignment.procedure.limits
    if rule and not (rule.gives_f or rule.needs_control or isinstance(rule, Plugin | HarvestSchedule)):
        cure = "Use a rule that is stated in F, as with `f` in place of `rate`, or remove `control: f`."
        yield Fault((*assignment.keys, "rule"), f"gives a catch, but this procedure sets F. {cure}")
    for key in ("min_tac", "max_tac"):
        if getattr(limits, key, None) is not None:
            cure = "Bound F in the rule, or turn F into a TAC with `short_term_forecast`."
            yield Fault((*assignment.keys, "limits", key), f"limits a TAC, but this procedure sets F. {cure}")
