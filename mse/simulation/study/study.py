"""The `Study` class, and `read_study`, which reads a study and checks it."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from mse.config import ModelInfo, Name, OneOf, Part, Plugin, check, validate, walk, whole, written
from mse.config.schedules.context import MAX_YEARS, EvalContext
from mse.config.validation import problem
from mse.config.warning_kinds import Intended
from mse.errors import InputError, Place, Problem, shown
from mse.io.display.command_line import command_line
from mse.io.display.tables import as_html, counted, plain
from mse.io.guard import guarding
from mse.io.input_warnings import collected
from mse.io.nodes import Loss, Map, entry_losses
from mse.io.yaml.extends import Composer, unreadable, with_settings
from mse.io.yaml.files import dump_yaml
from mse.io.yaml.grid import MAX_CELLS, cells
from mse.io.yaml.python_values import from_python
from mse.metrics import Metric
from mse.metrics.base import read_metric
from mse.metrics.tuning_plan import Tuning
from mse.numerics.compiler import waiting as compiling
from mse.numerics.streams import Streams
from mse.operating_model.model import OperatingModel, read_model
from mse.procedures.base import Policy
from mse.procedures.circumstances import Circumstances
from mse.procedures.procedure import Procedure
from mse.results.layout import Layout, Storage
from mse.simulation.study.candidate import Candidate
from mse.simulation.study.examination import examine, problems_of
from mse.simulation.study.identity import Contents, contents_of, identity_of
from mse.simulation.study.overview import overview
from mse.simulation.study.result_layout import layout_of, points_named

_SECTIONS: dict[str, Callable[..., Any]] = {
    "operating_models": read_model,
    "procedures": lambda *entry, **context: validate(Candidate, *entry, **context),
    "metrics": read_metric,
}


class Units(Part):
    """Labels for results and figures. They convert nothing."""

    biomass: Name | None = None
    """For biomass and catch, such as kt."""
    weight: Name | None = None
    """For one fish, such as kg."""


class Study(Part):
    """The top level of a study file.

    `mse.load` returns one.
    """

    name: Name = "study"
    """The name of the results folder. Default: the file's name."""
    description: Name | None = None
    """Your own notes."""
    seed: Annotated[int, whole(0, 2**63 - 1)] = 1
    """Fixes every random draw."""
    replicates: Annotated[int, whole(1, 10**7)] = 1000
    """Simulations of each model and procedure."""
    projection_years: Annotated[int, whole(1, MAX_YEARS)]
    """How many years to project."""
    units: Units = Units()
    """Labels, which convert nothing."""
    on_failure: Policy = "stop"
    """After failed advice, stop the run, close the fishery, or keep the last TAC.

    Advice fails if it is not a valid number, or if the procedure raises an exception.
    """
    operating_models: dict[str, OperatingModel]
    """The hypotheses about the stock."""
    procedures: dict[str, Candidate]
    """The management procedures to test."""
    metrics: dict[str, OneOf[Metric]] = {}  # noqa: RUF012
    """The performance metrics and objectives."""
    storage: Storage = Storage()
    """What `trajectories.nc` keeps. Metrics always use everything."""
    tuning: Tuning | None = None
    """What `mse tune` searches for."""
    exceptional_circumstances: Circumstances | None = None
    """When `mse advise` calls real data exceptional."""
    intended: Intended = None
    """Warnings to silence throughout the study."""

    _sources: dict[tuple[str, str], Any]
    _model_infos: dict[str, ModelInfo]
    _origin: tuple[str, ...] = ()
    _count_is_an_option: bool = False
    """The command-line arguments that load the study, if it came from a file."""

    _warnings: tuple[Problem, ...] | None = None
    _yaml_warnings: tuple[Problem, ...] = ()
    _inputs: frozenset[Path] = frozenset()
    _document: Map

    @property
    def inputs(self) -> frozenset[Path]:
        """The files that the study was read from, which no output may replace."""
        return self._inputs

    @property
    def document(self) -> Map:
        """The study's YAML after `extends` and `--set`, and before the grids are expanded."""
        return self._document

    def losses(self, label: str, section: str) -> Iterator[Loss]:
        """Yield the written values that were lost as the layers of an entry were merged."""
        return entry_losses(self._document.get(section), label, self.source(label, section))

    @property
    def yaml_warnings(self) -> tuple[Problem, ...]:
        return self._yaml_warnings

    def warnings_from(self, find: Callable[["Study"], tuple[Problem, ...]]) -> tuple[Problem, ...]:
        """Return the warnings about the study. `find` is called only the first time."""
        if self._warnings is None:
            self._warnings = find(self)
        return self._warnings

    @property
    def model_infos(self) -> dict[str, ModelInfo]:
        return self._model_infos

    @cached_property
    def layout(self) -> Layout:
        return layout_of(
            self.operating_models, self.procedures, self.metrics, self.model_infos, self.storage, self.units
        )

    @cached_property
    def points_used(self) -> dict[str, tuple[str, ...]]:
        """The true reference points that each procedure names."""
        return {
            name: tuple(point for point in points_named(procedure) if point not in procedure.publishes)
            for name, procedure in self.procedures.items()
        }

    @property
    def slow(self) -> bool:
        return any(procedure.slow for procedure in self.procedures.values())

    @property
    def outline(self) -> str:
        """The name and the size of the study, in one line."""
        sizes = {"operating model": len(self.operating_models), "procedure": len(self.procedures)}
        sizes |= {"replicate": self.replicates, "year": self.projection_years}
        return f"{plain(self.name)}: {' x '.join(counted(number, noun) for noun, number in sizes.items())}"

    def _repr_html_(self) -> str:
        return as_html([self.outline, *overview(self.layout, self.model_infos, self.procedures, self.metrics)])

    @cached_property
    def light_procedures(self) -> frozenset[str]:
        """The procedures whose advice is only small array operations, with no fit and no plug-in."""
        return frozenset(
            name
            for name, procedure in self.procedures.items()
            if not (procedure.slow or any(isinstance(part, Plugin) for _, part in walk(procedure)))
        )

    def context(self, model: str, streams: Streams) -> EvalContext:
        source = self._sources.get(("operating_models", model))
        return self.operating_models[model].context(self.projection_years, self.replicates, streams, source)

    def source(self, label: str, section: str = "procedures") -> Any:
        """Return the YAML of an entry, from which messages take their line numbers."""
        return self._sources.get((section, label))

    def replay_command(self, model: str, procedure: str, replicate: int, year: int) -> str:
        call = f"--om={model}", f"--mp={procedure}", f"--replicate={replicate}", f"--year={year}"
        return command_line("mse", "replay", *(self._origin or ["STUDY.yaml", f"--seed={self.seed}"]), *call)

    def replays_as(self, whole: "Study") -> None:
        """Make replay commands name the file of `whole`, of which this study is a part."""
        self._origin, self._count_is_an_option = whole._origin, whole._count_is_an_option

    def written(self, file: Callable[[Any], str] | None = None) -> dict[str, Any]:
        """The study as plain values, with nothing left to resolve, which `read_study` reads back."""
        return written(self, file)

    def yaml(self) -> str:
        return dump_yaml(self.written())

    @cached_property
    def hashes(self) -> dict[str, str]:
        """The SHA-256 of every table and plug-in."""
        return self._contents.hashes

    @cached_property
    def identity(self) -> str:
        """A hash that is the same for two studies only if they must give the same numbers in each replicate."""
        return identity_of(self._contents)

    @cached_property
    def _contents(self) -> Contents:
        models = self.operating_models.values()
        observed = [part for model in models for part in (model.implementation, *model.surveys.values())]
        return contents_of(self, [*self.procedures.values(), *self.metrics.values(), *observed])

    def replace(self, **keys: Any) -> "Study":
        """A copy with other values for some keys, checked again."""
        place = Place("replace")
        document, composer = Map(place), Composer()
        for key in type(self).model_fields:
            value = getattr(self, key)
            document.put(key, from_python(value, place) if key in _SECTIONS else value, place)
        for key, value in keys.items():
            document.put(key, composer.compose(from_python(value, place)), place)
        with guarding(self._inputs) as inputs:
            changed = _assemble(document, composer, self)
        changed._inputs = frozenset(inputs)
        return changed


def read_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    *,
    replicates: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
) -> Study:
    """Read a study as `mse.load` does, but without looking for warnings."""
    with collected() as problems, guarding() as inputs:
        loaded = _read(study, replicates, seed, set)
    loaded._yaml_warnings, loaded._inputs = tuple(problems), frozenset(inputs)
    return loaded


def _read(
    study: str | os.PathLike[str] | Mapping[str, Any],
    replicates: int | None,
    seed: int | None,
    set: Mapping[str, Any] | None,
) -> Study:
    composer = Composer()
    if isinstance(study, Mapping):
        document = composer.compose(from_python(study, Place("the study")))
    else:
        document = composer.file(Path(study))
        if isinstance(document, Map) and "name" not in document:
            document.put("name", os.fsencode(Path(study).stem).decode(errors="replace"), document.place)
    document = with_settings(document, set or {}, composer)
    if not isinstance(document, Map):
        composer.problems.raise_any()
        raise InputError.at(None, "a study's `extends` cannot hold a {factor}, as a study has no grid of its own.")
    if "ages" in document and "operating_models" not in document:
        hint = "Name an operating model under a study's operating_models, and give a fit file to `mse fit`."
        raise InputError.at(document.place, f"this describes a stock, and a study is needed. {hint}")
    counts = {key: value for key, value in (("replicates", replicates), ("seed", seed)) if value is not None}
    for key, value in counts.items():
        document.put(key, value, Place(f"--{key}"))
    loaded = _assemble(document, composer)
    if not isinstance(study, Mapping):
        changes = [
            f"--set={key}={json.dumps(value, default=str, ensure_ascii=False)}" for key, value in (set or {}).items()
        ]
        loaded._count_is_an_option = "replicates" in (*counts, *(set or ()))
        loaded._origin = shown(Path(study)), *changes, *(f"--{key}={value}" for key, value in counts.items())
    return loaded


def _assemble(document: Map, composer: Composer, earlier: Study | None = None) -> Study:
    """Build the study. Each entry is built separately, so that an error in one does not hide errors in another.

    `earlier` is the study of which this is a changed copy.
    """
    problems, sources, tables = composer.problems, dict(earlier._sources if earlier else {}), dict[Any, Any]()
    keys = document.without(*(key for key, value in document.items() if key not in _SECTIONS and unreadable(value)))
    built: dict[str, dict[str, Any]] = {section: {} for section in _SECTIONS}
    labels: dict[str, list[str]] = {section: [] for section in _SECTIONS}
    for section, read in _SECTIONS.items():
        if section in document:
            keys[section] = built[section]
            for label, node, place in _entries(section, document, composer):
                labels[section].append(label)
                with problems.gathering():
                    built[section][label] = read(node, f"{section}.{label}", place, tables=tables)
                    if not isinstance(node, Part):
                        sources[section, label] = node

    study = None
    try:
        study = validate(Study, keys, "the study", tables=tables)
    except InputError as error:
        problems[:0] = error.problems
    sizes = study
    if sizes is None:
        try:
            sizes = validate(
                Study,
                {"operating_models": {}, "procedures": {}}
                | {key: keys[key] for key in ("projection_years", "replicates") if key in keys},
            )
        except InputError:
            raise InputError(*problems) from None
    _expect_kernels(built["procedures"].values())
    sound = {}
    if earlier and all(
        getattr(sizes, key) == getattr(earlier, key) for key in ("projection_years", "replicates", "seed")
    ):
        models = built["operating_models"]
        sound = {
            label: info
            for label, info in earlier.model_infos.items()
            if models.get(label) is earlier.operating_models[label]
        }
    model_infos = examine(built, sizes.projection_years, sizes.replicates, sizes.seed, sources, problems, sound)
    if study and study.tuning:
        faults = study.tuning.mismatches(labels["procedures"], labels["metrics"])
        problems.extend(problem(fault._replace(keys=("tuning", *fault.keys)), document) for fault in faults)
    if study and study.exceptional_circumstances:
        circumstances = {"exceptional_circumstances": study.exceptional_circumstances}
        entries = {
            model: problems_of(check(circumstances, model_info), document) for model, model_info in model_infos.items()
        }
        problems.extend(set.intersection(*map(set, entries.values())) if entries else ())
    problems.raise_any()
    assert study is not None
    study._sources, study._model_infos, study._document = sources, model_infos, document
    return study


def _expect_kernels(procedures: Iterable[Procedure]) -> None:
    """While the stock's kernels are compiled, another core can compile those of the assessments and the metrics."""
    for member in (member for procedure in procedures for member in procedure.members):
        if member.estimator and member.estimator.kernel_module:
            compiling.expect(member.estimator.kernel_module)
    compiling.expect("mse.metrics.kernels")


def _entries(section: str, document: Map, composer: Composer) -> Iterator[tuple[str, Any, Place | None]]:
    """The label, the keys and the place of each cell of each entry."""
    entries, problems = document[section], composer.problems
    if not isinstance(entries, Map) or not (entries or section == "metrics"):
        if not (unreadable(entries) or (entries is None and section == "metrics")):
            problems.add(document.places[section], f"{section} must hold entries, each under a name of your choice.")
        return
    seen: dict[str, Place | None] = {}
    for name, entry in entries.items():
        place, expanded = entries.places[name], []
        with problems.gathering():
            expanded = cells(name, entry, composer)
        if len(seen) + len(expanded) > MAX_CELLS:
            problems.add(place, f"with {name}, there are more than {MAX_CELLS:,} {section}, which is the limit.")
            return
        for cell in expanded:
            if not cell.label.strip() or not cell.label.isprintable():
                problems.add(
                    place, f"{cell.label!r} cannot be a name: it is empty or has a character that does not print."
                )
            elif cell.label in seen:
                problems.add(place, f"{cell.label} is the label of two {section}. The other is at {seen[cell.label]}.")
            else:
                seen[cell.label] = place
                node = cell.node
                if isinstance(node, Procedure) and not isinstance(node, Candidate):
                    node = Candidate.model_construct(**dict(node))
                if section == "metrics" and isinstance(node, Map) and cell.label != name:
                    node = node.without("factors")
                yield cell.label, node, place
