"""`Candidate`, a whole procedure as a study tests it."""

from typing import Self

from pydantic import model_validator

import mse.assessment.estimator
import mse.assessment.production.estimator  # noqa: F401 (these two join the estimators)
from mse.config import Fault, Faults, ModelInfo
from mse.config.part import refusal
from mse.config.warning_kinds import Intended
from mse.procedures.procedure import Procedure
from mse.procedures.rules.fixed_f import FixedF
from mse.procedures.rules.schedule import HarvestSchedule


class Candidate(Procedure):
    """An estimator, a rule and limits; or such a procedure for each fleet."""

    intended: Intended = None
    """The kinds of warning that do not apply to this procedure."""

    @model_validator(mode="after")
    def _controls_fit(self) -> Self:
        if faults := list(self._control_faults()):
            raise refusal(faults)
        return self

    def _control_faults(self) -> Faults:
        if self.serves:
            yield Fault(("serves",), "applies only to a procedure under `fleets`.")
        for each in self.assignments():
            rule = each.procedure.rule
            if rule and rule.needs_control not in (None, each.control):
                yield Fault((*each.keys, "rule"), f"needs `control: {rule.needs_control}` beside it.")
            if rule and rule.gives_f and each.control == "tac" and each.procedure.estimator is None:
                yield Fault((*each.keys, "rule"), "needs an estimator, to turn its F into a TAC, or else `control: f`.")
            if each.control == "effort" and isinstance(rule, FixedF | HarvestSchedule):
                yield Fault((*each.keys, "rule"), "gives a catch or an F, but this procedure sets effort.")
            if each.control != "tac" and each.procedure.buffer:
                yield Fault((*each.keys, "buffer"), f"lowers a catch, but this procedure sets {each.control}.")
            if each.control != "tac" and each.procedure.limits and each.procedure.limits.has_transfers:
                yield Fault((*each.keys, "limits"), f"bank or borrow a TAC, but this procedure sets {each.control}.")
            if each.control == "effort" and each.procedure.shares:
                cure = "To give fleets different efforts, give each its own procedure under `fleets`."
                yield Fault((*each.keys, "shares"), f"divide a TAC, but this procedure sets effort. {cure}")

    def faults(self, model_info: ModelInfo) -> Faults:
        yield from super().faults(model_info)
        assignments = self.assignments(model_info.tac_fleets)
        by_effort = [each for each in assignments if each.control == "effort"]
        if model_info.outside_fleets and len(by_effort) == len(assignments):
            cause = f"{model_info.outside_fleets[0]} takes a multiple of the TAC (`outside_tac`)"
            yield Fault((), f"sets no TAC, but {cause}. Give that fleet a `catch` or an `f` of its own.")
        for each in by_effort:
            for fleet in (fleet for fleet in each.fleets if fleet in model_info.capped_fleets):
                cause = "whose `max_harvest_rate` can limit only a catch"
                yield Fault(each.keys, f"sets the effort of {fleet}, {cause}. Give it a TAC, or remove that key.")
