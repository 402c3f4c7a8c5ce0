"""Choosing the procedure to apply, and what its study says of the surveys, the fleets and the years."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from mse.config import Plugin, validate, walk, written
from mse.config.validation import one_cell
from mse.errors import InputError, Place, suggestion
from mse.io.yaml.extends import Composer, layers
from mse.io.yaml.python_values import from_python
from mse.procedures.circumstances import Circumstances
from mse.procedures.fishery import Fishery
from mse.procedures.procedure import Procedure
from mse.procedures.record import SurveyDesign, survey_design
from mse.results.reader import Results
from mse.simulation.checks.keys.dropped_keys import dropped_in
from mse.simulation.loop.fishery import ModelFishery
from mse.simulation.study.candidate import Candidate
from mse.simulation.study.study import Study, read_study

_OF_THE_TAC = ("max_f", "decided_catches", "last_tac", "tac_counts")
_PROSE = ("title", "description", "factors", "intended")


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
    models: Mapping[str, Any] = field(default_factory=dict)
    """The keys of the reference models. The first describes the fishery."""
    study: Study | None = None

    @classmethod
    def of(cls, study: Mapping[str, Any], first_year: int) -> "StudyInfo":
        everyone = study["operating_models"]
        by_label = {label: model for label, model in everyone.items() if model.get("set", "reference") == "reference"}
        models = list((by_label := by_label or everyone).values())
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
            models=by_label,
        )

    def fishery(self, procedure: Procedure) -> tuple[Fishery, list[str]]:
        """Return the description of the fishery, with warnings about what it may have wrong."""
        fishery, warnings = Fishery(self.fleets, self.fleets), []
        if self.models:
            label, model = next(iter(self.models.items()))
            try:
                fishery = ModelFishery(self.study or _alone(label, model), label, procedure)
            except InputError:
                if self.study or len(self.fleets) > 1 or {"seasons", "sexes"} & model.keys():
                    cause = f"the model {label} cannot be built, so its fleets' shares, seasons and sexes are not known"
                    warnings.append(f"{cause}. Name the study itself, with --mp.")
            if differing := [name for name, other in self.models.items() if _outline(other) != _outline(model)]:
                warnings.append(f"the fishery is taken to be that of {label}, from which {differing[0]} differs.")
        keys = procedure.short_term_forecast
        if keys and keys.tac_counts and self.models and keys.tac_counts != (self.tac_counts or "removals"):
            warnings.append(f"the forecast's TAC counts {keys.tac_counts}, which is not what the study tested.")
            fishery.discarding = fishery.discarding or None
        fishery.tac_counts = (keys and keys.tac_counts) or self.tac_counts
        fishery.fbar_ages = (keys and keys.fbar_ages) or self.fbar_ages
        return fishery, warnings

    def with_lags_known(self, late: Collection[str]) -> "StudyInfo":
        """Give a lag of 1 to the `late` surveys, which are taken after the year's advice."""
        designs = {
            name: {design._replace(lag=design.lag or 1) for design in own} if name in late else own
            for name, own in self.designs.items()
        }
        return replace(self, designs=designs, unknown_lags=())


def _alone(label: str, model: Mapping[str, Any]) -> Study:
    """Return a study of one stored model, without the parts that may be plug-ins."""
    implementation = {key: value for key, value in model.get("implementation", {}).items() if key in _OF_THE_TAC}
    model = {**model, "surveys": {}, "implementation": implementation}
    keys = {"operating_models": {label: model}, "procedures": {"none": {"rule": {"type": "fixed_tac", "tac": 0}}}}
    return read_study({**keys, "replicates": 1, "projection_years": len(implementation.get("decided_catches", ())) + 1})


def _outline(model: Mapping[str, Any]) -> object:
    """What the description takes from a model, and that no table of real data replaces."""
    roles = {
        name: [key for key in ("outside_tac", "catch", "f") if key in fleet] for name, fleet in model["fleets"].items()
    }
    return roles, model.get("sexes"), model.get("implementation", {}).get("tac_counts") or "removals"


def _agreed(values: set[Any]) -> Any:
    return (values.pop() or None) if len(values) == 1 else None


def _number(given: Any) -> float:
    """Return the number, or NaN for a value that varies."""
    return float(given) if isinstance(given, int | float) else math.nan


class Choice(NamedTuple):
    procedure: Procedure
    label: str
    study_info: StudyInfo = StudyInfo()
    criteria: Circumstances | None = None
    warnings: tuple[str, ...] = ()
    """The keys of the procedure that were dropped by `extends`, a grid or `--set`."""


def choose(
    source: str | PathLike[str] | Mapping[str, Any] | Study | Procedure, mp: str | None, settings: Mapping[str, Any]
) -> Choice:
    """The procedure in a file of its own, or the one labelled `mp` in a study."""
    given = written(source) if isinstance(source, Study | Procedure) else source
    path = Path("procedure" if isinstance(given, Mapping) else given)
    if not isinstance(given, Mapping) and path.is_dir():
        raise InputError.at(path, "is a folder. Name the procedure's YAML file first, and give results with --run.")
    composer = Composer()
    keys = composer.compose(from_python(given, Place("the procedure"))) if isinstance(given, Mapping) else None
    if not any("procedures" in layer for layer in layers(composer.file(path) if keys is None else keys)):
        if keys is not None:
            composer.problems.raise_any()
        node = one_cell(path, settings, keys)
        procedure = validate(Candidate, node)
        return Choice(procedure, mp or path.stem, warnings=tuple(map(str, dropped_in(procedure, node))))
    study = read_study(given, set=settings)
    label = _label(mp, list(study.procedures), path if keys is None else Place("the study"))
    study_info = StudyInfo.of(study.written(), study.layout.labels["year"][0])
    procedure = study.procedures[label]
    late = [name for model_info in study.model_infos.values() for name in procedure.late_surveys(model_info)]
    study_info = replace(study_info.with_lags_known(late), study=study)
    dropped = [] if "dropped_keys" in (study.intended or ()) else dropped_in(procedure, study.source(label))
    return Choice(procedure, label, study_info, study.exceptional_circumstances, tuple(map(str, dropped)))


def tested_as(choice: Choice, mp: str | None, results: Results) -> tuple[str, list[str]]:
    """The procedure's label in a run, and the keys in which the run's version differs from it."""
    own = written(choice.procedure)
    changes = {label: _differences(own, tested) for label, tested in results.study["procedures"].items()}
    same = [label for label, keys in changes.items() if not keys]
    if mp is None and choice.label not in same:
        mp = same[0] if same else choice.label if choice.label in changes else None
        if mp is None:
            cure = f"Add it to the study and run that again, or name one to compare with: --mp {', '.join(changes)}."
            raise InputError.at(results.directory, f"has no procedure like this one. {cure}")
    label = _label(mp or choice.label, list(changes), results.directory)
    plugins = (part for _, part in walk(choice.procedure) if isinstance(part, Plugin))
    tested = results.attributes.get("hashes", "")
    edited = [
        f"the code of {code.name}"
        for code in (plugin.code for plugin in plugins)
        if any(digest not in tested for digest in (code.sha256, *code.hashes.values()))
    ]
    return label, changes[label] + edited


def _label(mp: str | None, labels: list[str], place: Path | Place | None) -> str:
    if mp is None and len(labels) > 1:
        raise InputError.at(place, f"has several procedures. Name one with --mp. {suggestion('', labels)}")
    if mp is not None and mp not in labels:
        raise InputError.at(place, f"has no procedure {mp}. {suggestion(mp, labels)}")
    return mp or labels[0]


def _differences(given: Any, tested: Any, path: str = "") -> list[str]:
    if isinstance(given, dict) and isinstance(tested, dict):
        keys = [key for key in {**given, **tested} if key not in _PROSE]
        return [
            difference for key in keys for difference in _differences(given.get(key), tested.get(key), f"{path}.{key}")
        ]
    if isinstance(given, str) and isinstance(tested, str):
        # A plug-in's file may have moved since the run.
        given, tested = given.rpartition("/")[2], tested.rpartition("/")[2]
    return [] if given == tested else [path.removeprefix(".")]
