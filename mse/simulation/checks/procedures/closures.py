"""Warns of a limit on the fall of the TAC that would keep open a fishery that the rule closes."""

from mse.config import Threshold
from mse.procedures.base import Rule
from mse.procedures.rules.control_points import ControlPoints
from mse.procedures.rules.escapement import Escapement, Surplus
from mse.procedures.rules.ices import HockeyStick, Ices
from mse.simulation.checks.subject import Concerns, Entry, Subject


def concerns(subject: Subject) -> Concerns:
    for label, procedure in subject.study.procedures.items():
        for assignment in procedure.assignments():
            keys, member, limits = assignment.keys, assignment.procedure, assignment.procedure.limits
            advice = {"tac": "TAC", "f": "F", "effort": "effort"}[assignment.control]
            if limits is None or limits.max_decrease is None or limits.max_decrease == 1:
                continue
            # A floor says that the fishery is to stay open, and suspended_below says where it may close.
            if limits.suspended_below is not None or (limits.min_tac is not None and limits.min_tac.multiple > 0):
                continue
            level = _closes_below(member.rule)
            if level is not None and level.multiple > 0:
                yield subject.concern(
                    "closure_overridden",
                    Entry("procedures", label),
                    (*keys, "limits", "max_decrease"),
                    f"the rule closes the fishery below {level}, but max_decrease overrides a closure and keeps "
                    f"{100 * (1 - limits.max_decrease):.3g}% of the last {advice}. To let the rule close the fishery, "
                    f"add `suspended_below: {level}` to the limits.",
                )


def _closes_below(rule: Rule | None) -> Threshold | None:
    """Return the estimate below which the rule gives a TAC of 0, if its keys show one."""
    if isinstance(rule, HockeyStick):
        return rule.lower
    if isinstance(rule, Escapement | Surplus):
        return rule.cutoff
    if isinstance(rule, Ices):
        return rule.limit if rule.below_limit in (None, "close", "rebuild") else None
    if isinstance(rule, ControlPoints):
        first_open = next((number for number, (_, value) in enumerate(rule.points) if value.multiple > 0), 0)
        if first_open:
            return rule.points[first_open if rule.joined_by == "steps" else first_open - 1][0]
    return None
