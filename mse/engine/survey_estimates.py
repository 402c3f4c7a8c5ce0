"""The q and sigma of a model's surveys."""

from mse.engine.model_instance import ModelInstance
from mse.operating_model.survey_estimates import SurveyEstimate, estimates_of


def survey_estimates(instance: ModelInstance) -> dict[str, SurveyEstimate]:
    """Return each survey's q and sigma by replicate, and whether each was estimated. Plug-ins are left out."""
    return estimates_of(instance.observers)
