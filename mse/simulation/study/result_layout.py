"""The axes and the variables that a study's results need."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from mse.config import ModelInfo, Part, TableFile, Threshold, walk
from mse.config.model_info import UNFISHED_SSB
from mse.config.schedules.distributions import Draws, Uncertain
from mse.config.schedules.futures import LowBiomass
from mse.metrics import Metric
from mse.operating_model.model import OperatingModel
from mse.operating_model.reference_points import USUAL, is_computed
from mse.population.classes import AXES
from mse.procedures.manager import may_override_closure
from mse.procedures.procedure import Procedure
from mse.results.layout import Layout, Storage
from mse.results.variables import QUANTILES, UNDIVIDED, VARIABLES, Feature
from mse.simulation.study.candidate import Candidate


def layout_of(
    models: Mapping[str, OperatingModel],
    procedures: Mapping[str, Candidate],
    metrics: Mapping[str, Metric],
    model_infos: Mapping[str, ModelInfo],
    storage: Storage,
    units: Part,
) -> Layout:
    needs = [metric.needs() for metric in metrics.values()]
    asked = {name for need in needs for name in need.variables} | set(storage.variables or ())
    named = points_named([*procedures.values(), *metrics.values()])
    defined = _union(model.reference_points for model in models.values())
    first = next(iter(model_infos.values()))
    history = range(min(model_info.history.start for model_info in model_infos.values()), first.history.stop)
    first_age = min(model_info.ages.start for model_info in model_infos.values())
    age_stop = max(model_info.ages.stop for model_info in model_infos.values())
    labels: dict[str, tuple[Any, ...]] = {
        "om": tuple(models),
        "mp": tuple(procedures),
        "survey": _union(model.surveys for model in models.values()),
        "fleet": _union(model.fleets for model in models.values()),
        "reference": _union([USUAL, defined, filter(is_computed, named)]),
        "year": tuple(first.projection),
        "history_year": tuple(history),
        "model_year": (*history, *first.projection),
        "age": tuple(range(first_age, age_stop)),
        "length": tuple(sorted({length for need in needs for length in need.lengths})),
        "quantile": QUANTILES,
    }
    classes = [model.classes for model in models.values()]
    declared = {axis: _union(named.names(axis) for named in classes) for axis in AXES}
    divided = [named for named in classes if any(map(named.names, AXES))]
    by_class = bool(divided) and (storage.numbers_at_age or "numbers_by_class" in asked)
    if by_class:
        labels |= {
            axis: _union([declared[axis], *(named.names(axis) or [UNDIVIDED] for named in divided)]) for axis in AXES
        }
    else:
        labels |= {axis: declared[axis] for axis in ("season", "area") if declared[axis]}
    entries: list[OperatingModel | Candidate] = [*models.values(), *procedures.values()]
    detailed = any(entry.has_detailed_keys for entry in entries)
    responds = any(isinstance(step, LowBiomass) for model in models.values() for step in model.natural_mortality.future)
    capped = any(fleet.max_harvest_rate is not None for model in models.values() for fleet in model.fleets.values())
    reused = {str(name): reused_rows(model, procedures.values(), first.replicates) for name, model in models.items()}
    timed = any(metric.needs_advice_years for metric in metrics.values())
    has: dict[Feature, bool] = {
        "areas": bool(declared["area"]),
        "by_class": by_class,
        "details": detailed,
        "fleets": any(len(model.fleets) > 1 for model in models.values()),
        "interference": capped or any(map(may_override_closure, procedures.values())),
        "lengths": bool(labels["length"]),
        "numbers": storage.numbers_at_age,
        "rising_m": responds,
        "seasons": bool(declared["season"]),
        "surveys": bool(labels["survey"]),
        "unfished": UNFISHED_SSB in (*asked, *named),
    }

    def exists(name: str) -> bool:
        features, on_demand = VARIABLES[name].needs, VARIABLES[name].on_demand
        is_usual = not on_demand if isinstance(on_demand, bool) else has[on_demand]
        return all(has[feature] for feature in features) and (is_usual or name.removeprefix("history_") in asked)

    return Layout(
        labels,
        tuple(filter(exists, VARIABLES)),
        tuple(str(model.set) for model in models.values()),
        {"om": _factors(list(models.values())), "mp": _factors(list(procedures.values()))},
        {quantity: unit for quantity, unit in units if unit} | _ssb_unit(models.values()),
        {name: rows for name, rows in reused.items() if models[name].reuse == "cycle"},
        {str(name): "{} to {}".format(*model.fbar_ages) for name, model in models.items() if model.fbar_ages},
        {str(name): model.plausibility for name, model in models.items() if model.plausibility is not None},
        {str(name): len(model.implementation.decided_catches) for name, model in models.items() if timed},
        {
            str(name): tuple(member.interval for member in procedure.members)
            for name, procedure in procedures.items()
            if timed
        },
    )


def _ssb_unit(models: Iterable[OperatingModel]) -> dict[str, str]:
    """The label of SSB, if it is not a weight in some model."""
    labels = dict.fromkeys(model.ssb_unit for model in models)
    return {"ssb": " or ".join(label or "weight" for label in labels)} if any(labels) else {}


def points_named(value: Any) -> tuple[str, ...]:
    """The reference points in all the thresholds inside `value`."""
    return _union([[part.reference for _, part in walk(value) if isinstance(part, Threshold) and part.reference]])


def _union(groups: Iterable[Iterable[str]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(str(name) for group in groups for name in group))


def _factors(entries: list[Any]) -> dict[str, tuple[str, ...]]:
    names = _union(entry.factors for entry in entries)
    return {name: tuple(entry.factors.get(name, "") for entry in entries) for name in names}


class ReplicateTable(NamedTuple):
    file: TableFile
    rows: int
    """The number of replicates that it holds."""


def replicate_tables(model: OperatingModel, procedures: Iterable[Procedure]) -> Iterator[ReplicateTable]:
    """Yield the model's tables of replicates, and those of the curves that the procedures bring to it."""
    yield from _within(model)
    for procedure in procedures:
        for member in (procedure, *(procedure.fleets or {}).values()):
            yield from _within([member.selectivity, member.retention])


def reused_rows(model: OperatingModel, procedures: Iterable[Procedure], replicates: int) -> tuple[int, ...]:
    """Return the different lengths of the tables that a run of so many replicates reuses."""
    if model.reuse != "cycle":
        return ()
    return tuple(sorted({table.rows for table in replicate_tables(model, procedures) if 1 < table.rows < replicates}))


def _within(value: Any) -> Iterator[ReplicateTable]:
    for _, part in walk(value):
        if isinstance(part, Uncertain) and isinstance(part.distribution, Draws):
            yield ReplicateTable(part.distribution.table, len(part.distribution.table.table))
        elif isinstance(part, TableFile) and part.table.has("replicate"):
            yield ReplicateTable(part, part.largest("replicate") + 1)
