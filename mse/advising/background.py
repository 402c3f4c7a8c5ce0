"""What a study says of the real world: its surveys, its fleets and when its procedures begin."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mse.procedures.record import SurveyDesign


@dataclass(frozen=True)
class Background:
    """Read from the resolved study's plain values, so that no code that it names is run."""

    designs: Mapping[str, set[SurveyDesign]] = field(default_factory=dict)
    """Each survey's designs: one, unless the reference models differ."""
    fleets: tuple[str, ...] = ()
    spawning_times: frozenset[tuple[float, float]] = frozenset()
    first_year: int | None = None
    """Projection year 1."""
    adopted: int | None = None
    """The first year whose catch was not already decided."""

    @classmethod
    def of(cls, study: Mapping[str, Any], first_year: int) -> "Background":
        models = list(study["operating_models"].values())
        models = [model for model in models if model.get("set", "reference") == "reference"] or models
        designs: dict[str, set[SurveyDesign]] = {}
        for model in models:
            for name, survey in model.get("surveys", {}).items():
                keys = {key: survey[key] for key in SurveyDesign._fields if key in survey}
                designs.setdefault(name, set()).add(SurveyDesign(**keys))
        return cls(
            designs,
            tuple(dict.fromkeys(fleet for model in models for fleet in model.get("fleets", ()))),
            frozenset(_spawning_time(model.get("spawning_time", 0.0)) for model in models),
            first_year,
            first_year + max(len(model.get("implementation", {}).get("decided", ())) for model in models),
        )


def _spawning_time(given: Any) -> tuple[float, float]:
    return (given["f"], given["m"]) if isinstance(given, dict) else (given, given)
