"""The season from which a survey with a lag of 0 is known, in a model with seasons."""

from typing import Any

import numpy as np

from mse.config.schedules.context import EvalContext
from mse.operating_model.surveys.kinds import LognormalSurvey, Survey
from mse.population.biology import Biology

_ROUNDING = 1e-9


def known_from(survey: Survey, biology: Biology, context: EvalContext) -> int:
    """Return the number of the first season at whose start nothing that is still to come can change the survey."""
    if survey.lag or len(biology.season_lengths) == 1 or not isinstance(survey, LognormalSurvey):
        return 0
    starts = np.cumsum((0, *biology.season_lengths[:-1]))
    timing: Any = 0.0 if survey.timing is None else survey.timing
    spawning = biology.m_before_spawning
    times = [spawning if survey.of == "ssb" else np.atleast_1d(timing)]
    if survey.of == "recruits" and not np.any(timing):
        times.append(starts[biology.settlement.any(axis=(0, 2, 3, 4, 5))].max(keepdims=True))
    if context.ages[0] == 0 and not survey.from_age:
        # Fish of age 0 may settle at the start of the season in which their parents are still to spawn.
        season_of_spawning = np.searchsorted(starts, spawning.min() + _ROUNDING) - 1
        if max(time.max() for time in times) >= starts[season_of_spawning] - _ROUNDING:
            times.append(spawning)
    if any(time.shape[-1] > 1 for time in times):
        context.refuse("cannot be 0 where the time of the survey, or of spawning, differs among replicates.", "lag")
    season = int(np.searchsorted(starts, max(time.max() for time in times) - _ROUNDING))
    if season == len(starts):
        last = context.classes.season[-1]
        context.refuse(f"can be 0 only for a survey that is over by the start of the last season, {last}.", "lag")
    return season
