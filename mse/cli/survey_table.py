"""The table of each survey's q and sigma."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from mse.cli.printing import print_table

if TYPE_CHECKING:
    from mse.operating_model.survey_estimates import SurveyEstimate


def print_surveys(surveys: "Mapping[str, SurveyEstimate]") -> None:
    import numpy as np

    if not surveys:
        return
    rows = []
    for name, survey in surveys.items():
        estimated = [key for key in ("q", "sigma") if getattr(survey, f"{key}_estimated")]
        rows.append([name, np.median(survey.q), np.median(survey.sigma), ", ".join(estimated)])
    print()
    title = "Surveys in the operating model (medians of the replicates)"
    print_table(["survey", "q", "sigma", "estimated from the index"], rows, title=title)
    print("Give an estimator the survey's q before a rule takes the index for a biomass.")
