"""The q and sigma with which a survey is simulated, whether they were given or estimated."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mse.numerics.arrays import Vector, in_year
from mse.operating_model.surveys.kinds import LognormalSurvey, Observer


class SurveyEstimate(NamedTuple):
    q: Vector
    """Catchability in the last year of the history, [replicate]."""
    sigma: Vector
    """The SD of the log error, [replicate]. It is NaN where a table gives the `errors`, and no sigma is written."""
    q_estimated: bool
    sigma_estimated: bool
    """Whether it was estimated from the `observed` index."""


def estimates_of(observers: Mapping[str, Observer]) -> dict[str, SurveyEstimate]:
    """Return each survey's q and sigma. Plug-ins have neither, and are left out."""
    estimates = {}
    for name, observer in observers.items():
        survey, calibration = observer.survey, observer.calibration
        if isinstance(survey, LognormalSurvey) and calibration.q is not None:
            years, width = observer.history.shape
            observed, drawn = survey.observed is not None, survey.errors is None
            sigma = calibration.sigma if drawn else survey.sigma
            if sigma is None:
                sigma = 0.0 if drawn else np.nan
            estimates[name] = SurveyEstimate(
                np.full(width, in_year(calibration.q, years - 1)),
                np.full(width, sigma, float),
                observed and survey.q is None,
                observed and drawn and survey.sigma is None,
            )
    return estimates
