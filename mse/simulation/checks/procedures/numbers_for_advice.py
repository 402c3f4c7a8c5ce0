"""Warns when the numbers that a procedure starts from are not of the year that its author expects."""

from mse.io.display.tables import counted
from mse.operating_model.history.given_numbers import FromNumbers
from mse.procedures.estimators.truth import ReadsTruth
from mse.procedures.procedure import Assignment, Procedure
from mse.simulation.checks.subject import Concerns, Entry, Subject


def concerns(subject: Subject) -> Concerns:
    for label, procedure in subject.study.procedures.items():
        entry = Entry("procedures", label)
        yield from _idle_intermediate_year(subject, entry, procedure)
        for assignment in procedure.assignments():
            yield from _repeated_numbers(subject, entry, assignment)


def _idle_intermediate_year(subject: Subject, entry: Entry, procedure: Procedure) -> Concerns:
    estimator, forecast = procedure.estimator, procedure.short_term_forecast
    if not forecast or not forecast.asks_for_intermediate_year:
        return
    if isinstance(estimator, ReadsTruth) and not estimator.lag:
        cure = "Give the estimator `lag: 1`, or write `intermediate_year: none`."
    elif getattr(estimator, "publishes_numbers", False):
        cure = "Write `intermediate_year: none`."
    else:
        return
    message = f"intermediate_year has no effect, since the estimator's numbers are for the advice year. {cure}"
    yield subject.concern("idle_keys", entry, ("short_term_forecast", "intermediate_year"), message)


def _repeated_numbers(subject: Subject, entry: Entry, assignment: Assignment) -> Concerns:
    estimator = assignment.procedure.estimator
    if not isinstance(estimator, ReadsTruth):
        return
    for label, model in subject.study.operating_models.items():
        years = estimator.lag - len(model.implementation.decided_catches)
        if isinstance(model.history, FromNumbers) and years > 0:
            first = "first year's advice" if years == 1 else f"advice of the first {years} years"
            yield subject.concern(
                "history_misfit",
                entry,
                (*assignment.keys, "estimator", "lag"),
                f"the estimator has a lag of {estimator.lag}, but the history of {label} only repeats the given "
                f"numbers. So the {first} rests on a past that did not lead to them. Give the numbers of "
                f"{counted(years, 'year')} earlier, with the catches since then as `implementation.decided_catches`.",
            )
            return
