"""Warns when a procedure takes an SSB that is not a weight for one."""

from mse.config import Threshold, walk
from mse.operating_model.model import OperatingModel
from mse.operating_model.reference_points import is_computed
from mse.procedures.procedure import Procedure
from mse.procedures.rules.control_points import ControlPoints
from mse.simulation.checks.subject import Concerns, Entry, Subject

_CATCHES = ("tac", "min_tac", "max_tac", "catch")


def concerns(subject: Subject) -> Concerns:
    models = {label: model for label, model in subject.study.operating_models.items() if model.ssb_unit}
    for label, procedure in subject.study.procedures.items():
        for assignment in procedure.assignments():
            for name, model in models.items():
                if "ssb_unit" not in (model.intended or ()) and (
                    slip := _slip(assignment.procedure, assignment.control, model)
                ):
                    message = f"SSB in the model {name} is in {model.ssb_unit}, and is not a weight, but {slip}"
                    yield subject.concern("ssb_unit", Entry("procedures", label), (*assignment.keys, "rule"), message)
                    break


def _slip(procedure: Procedure, control: str, model: OperatingModel) -> str | None:
    rule, estimator = procedure.rule, procedure.estimator
    if rule is None:
        return None
    survey = model.surveys.get(getattr(estimator, "survey", None) or "")
    of = getattr(survey or estimator, "of", None)
    levels = [keys for keys, part in walk([rule, procedure.limits]) if _is_ssb(part)]
    if control == "tac" and any(keys[-1] in _CATCHES for keys in levels):
        return "a catch is given as a share of it. Give the catch as a number, or as a multiple of MSY."
    if of in ("biomass", "vulnerable") and survey is None and levels:
        return "the rule compares a biomass with reference points of SSB. Give its levels as numbers."
    multiplied = rule.gives != "tac" if isinstance(rule, ControlPoints) else rule.needs_estimate or rule.gives_f
    if of == "ssb" and multiplied and control == "tac" and not getattr(procedure, "short_term_forecast", None):
        return "the rule takes a share of it as the TAC. Estimate `biomass` instead, or set F with `control: f`."
    return None


def _is_ssb(part: object) -> bool:
    name = part.reference if isinstance(part, Threshold) else None
    return name is not None and (name == "unfished_ssb" or (name.startswith("B") and is_computed(name)))
