"""Warns of a rule that gives a catch in a procedure that takes its value for a multiple of effort."""

import numpy as np

from mse.procedures.rules.fixed import FixedEffort
from mse.simulation.checks.subject import Concerns, Entry, Subject
from mse.simulation.checks.trials import Trials

_LARGEST_MULTIPLE = 10


def concerns(subject: Subject) -> Concerns:
    trials = Trials(subject)
    for label in trials.procedures if trials.models else ():
        procedure, model = subject.study.procedures[label], trials.models[0]
        if not procedure.sets_effort or not (advice := trials.first_advice(subject.models[model], [label]).get(label)):
            continue
        for part in (part for part in procedure.assignments() if part.control == "effort"):
            if isinstance(part.procedure.rule, FixedEffort):  # It gives no catch, and `magnitudes` checks its size.
                continue
            multiple = np.median(next(measure.value for measure in advice.measures if measure.name == part.name))
            if multiple > _LARGEST_MULTIPLE:
                yield subject.concern(
                    "magnitude",
                    Entry("procedures", label),
                    (*part.keys, "rule"),
                    f"the first advice in {model} is {multiple:.3g} times the effort of the history's last year. Under "
                    "`control: effort`, the rule's value is that multiple. If it is a catch, remove `control: effort`.",
                )
