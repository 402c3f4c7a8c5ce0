"""`StudyInfo`, which holds a study's surveys, its fleets and the year in which its procedures begin."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from mse.procedures.record import SurveyDesign, survey_design


@dataclass(frozen=True)
class StudyInfo:
    """These facts are read from the resolved study's plain values, so that no plug-in code is run."""

    designs: Mapping[str, set[SurveyDesign]] = field(default_factory=dict)
    """Each survey's designs: one, unless the reference models differ."""
    fleets: tuple[str, ...] = ()
    spawning_time: tuple[float, float] | None = None
    """The spawning time, or None unless the reference models agree on one pair of numbers."""
    first_year: int | None = None
    """The calendar year in which the projection starts."""
    adopted: int | None = None
    """The first year whose catch was not already decided."""
    unknown_lags: tuple[str, ...] = ()
    """The surveys with a lag of 0 in a model with seasons, which may come before or after a procedure's advice."""
    fbar_ages: tuple[int, int] | None = None
    tac_counts: str | None = None
    """These two are None unless the reference models agree."""

    @classmethod
    def of(cls, study: Mapping[str, Any], first_year: int) -> "StudyInfo":
        models = list(study["operating_models"].values())
        models = [model for model in models if model.get("set", "reference") == "reference"] or models
        designs: dict[str, set[SurveyDesign]] = {}
        for model in models:
            for name, survey in model.get("surveys", {}).items():
                designs.setdefault(name, set()).add(survey_design(survey, list(model["fleets"])))
        times = {(_number(model["spawning_time"]["f"]), _number(model["spawning_time"]["m"])) for model in models}
        agreed = times.pop() if len(times) == 1 else (math.nan, math.nan)
        return cls(
            designs,
            tuple(dict.fromkeys(fleet for model in models for fleet in model.get("fleets", ()))),
            None if math.isnan(sum(agreed)) else agreed,
            first_year,
            first_year + max(len(model.get("implementation", {}).get("decided_catches", ())) for model in models),
            tuple(
                name
                for model in models
                for name, survey in model.get("surveys", {}).items()
                if model.get("seasons") and survey["lag"] == 0
            ),
            fbar_ages=_agreed({tuple(model.get("fbar_ages") or ()) for model in models}),
            tac_counts=_agreed({model.get("implementation", {}).get("tac_counts") for model in models}),
        )

    def with_lags_known(self, late: Collection[str]) -> "StudyInfo":
        """Give a lag of 1 to the `late` surveys, which are taken after the year's advice."""
        designs = {
            name: {design._replace(lag=design.lag or 1) for design in own} if name in late else own
            for name, own in self.designs.items()
        }
        return replace(self, designs=designs, unknown_lags=())


def _agreed(values: set[Any]) -> Any:
    return (values.pop() or None) if len(values) == 1 else None


def _number(given: Any) -> float:
    """Return the number, or NaN for a value that varies."""
    return float(given) if isinstance(given, int | float) else math.nan
