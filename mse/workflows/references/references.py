"""`mse.references`, which gives reference points at equilibrium or by simulation."""

import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.config import Threshold
from mse.errors import InputError, Place
from mse.io.display.notebook import notebook_progress, warn_in_notebook
from mse.io.display.tables import Table, View, Viewable, caution, counted, plain
from mse.io.yaml.python_values import whole_number
from mse.simulation.checks.explanation import basis, surveys
from mse.simulation.checks.review import issue_warnings
from mse.simulation.execution.run import changed
from mse.simulation.execution.workers import open_workers
from mse.simulation.study.study import Study
from mse.workflows.arguments import StudyGiven
from mse.workflows.references.f_scan import FScan, ScanPlan, ScanSettings, reference_points
from mse.workflows.references.stochastic import MEANINGS, stochastic_references

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class _OfModel:
    label: str
    points: Table
    sentences: list[str]
    grid: Table | None = None
    warnings: list[str] = field(default_factory=list)


class References(Viewable):
    """The reference points of a study's models."""

    def __init__(self, models: list[_OfModel], show_grid: bool) -> None:
        self._models, self._show_grid = models, show_grid
        self.warnings = [warning for model in models for warning in model.warnings]

    @property
    def points(self) -> "pandas.DataFrame":
        """A row for each model and point. The quantiles are NaN for a point that all replicates share."""
        return _frame({model.label: model.points for model in self._models})

    @property
    def grid(self) -> "pandas.DataFrame":
        """The long-term results of each model at each F. It is empty unless the points are from simulation."""
        return _frame({model.label: model.grid for model in self._models if model.grid})

    def view(self) -> View:
        for number, model in enumerate(self._models):
            if number > 0:
                yield ""
            yield model.points
            yield from model.sentences
            if self._show_grid and model.grid:
                yield from ("", model.grid)
            yield from map(caution, model.warnings)


def _frame(tables: Mapping[str, Table]) -> "pandas.DataFrame":
    import pandas

    return pandas.DataFrame(
        {"om": label} | {name: math.nan if x is None else x for name, x in zip(table.header, row, strict=True)}
        for label, table in tables.items()
        for row in table.rows
    )


def references(
    study: StudyGiven,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    strict: bool = False,
    stochastic: bool = False,
    limit: float | str | None = None,
    trigger: float | str | None = None,
    lowest_f: float | None = None,
    highest_f: float | None = None,
    grid_points: int | None = None,
    years: int | None = None,
    pooled_years: int | None = None,
    om: str | Sequence[str] | None = None,
    show_grid: bool = False,
    threads: int | None = None,
) -> References:
    """Return each operating model's reference points. With `stochastic`, find FMSY and Fp05 by simulation.

    The keywords are the options of `mse references`. Those after `stochastic` apply only with it.
    """
    scan: dict[str, Any] = {"limit": limit, "trigger": trigger, "lowest_f": lowest_f, "highest_f": highest_f}
    scan |= {"grid_points": grid_points, "years": years, "pooled_years": pooled_years}
    others = {"om": om, "show_grid": show_grid or None, "threads": threads}
    if not stochastic and (given := [name for name, value in (scan | others).items() if value is not None]):
        raise InputError.at(None, f"--{given[0].replace('_', '-')} applies only with --stochastic.")
    study = changed(study, replicates, seed, set)
    issue_warnings(study, strict)
    if not stochastic:
        return References(list(_at_equilibrium(study)), False)
    settings = ScanSettings(**{name: _setting(name, value) for name, value in scan.items() if value is not None})
    labels = [om] if isinstance(om, str) else list(om or study.operating_models)
    table = References(list(_by_simulation(study, settings, labels, threads)), show_grid)
    warn_in_notebook(lambda: table.warnings)
    return table


def _setting(name: str, value: Any) -> Any:
    if name in ("limit", "trigger"):
        try:
            return Threshold.parse(value)
        except ValueError as error:
            raise InputError.at(None, f"--{name} {error}") from None
    if name not in ("lowest_f", "highest_f"):
        return whole_number(name, value)
    if not isinstance(value, numbers.Real):
        raise InputError.at(Place(name), f"must be a number, not {value!r}.")
    return float(value)


def _at_equilibrium(study: Study) -> Iterator[_OfModel]:
    for instance, points in reference_points(study):
        defined = instance.model.reference_points
        rows = [[name, *_summary(values, name in defined)] for name, values in points.items()]
        table = Table(f"Reference points of {instance.label}", ["point", "median", "5%", "95%", "note"], rows)
        about = (*basis(instance), *surveys(instance))
        yield _OfModel(instance.label, table, [plain(f"{name[0].upper()}{name[1:]}: {words}") for name, words in about])


def _summary(values: Any, is_defined: bool) -> list[Any]:
    known = values[~np.isnan(values)]
    notes = ["set by the model"] if is_defined else []
    if len(known) < len(values):
        where = f" in {len(values) - len(known)} of {len(values)} replicates" if len(known) else ""
        notes.append(f"does not exist{where}")
    figures = list(np.quantile(known, [0.5, 0.05, 0.95])) if len(known) else [None] * 3
    if len(known) and known.min() == known.max():
        figures[1:] = None, None
    return [*figures, "; ".join(notes)]


def _by_simulation(study: Study, settings: ScanSettings, labels: list[str], threads: int | None) -> Iterator[_OfModel]:
    with open_workers(threads) as workers, notebook_progress("Simulating reference points") as progress:
        for result in stochastic_references(study, settings, workers, labels):
            label, rows = result.plan.label, []
            for name, point in result.points.items():
                meaning = MEANINGS[name] + ("; not on the grid" if math.isnan(point.f) else "")
                rows.append([name, *(None if math.isnan(value) else value for value in point), meaning])
            header = ["point", "F", "median catch", "median SSB", "risk", "meaning"]
            table = Table(f"Reference points of {label}, by simulation", header, rows)
            warnings = [f"{label}: {warning}" for warning in result.warnings]
            progress.step(f"{label} is done")
            yield _OfModel(label, table, list(_method(result.plan)), _grid(result.scan), warnings)


def _method(plan: ScanPlan) -> Iterator[str]:
    yield (
        f"Grid: F from {plan.f[0]:g} to {plan.f[-1]:g} in steps of {plan.f[1] - plan.f[0]:.3g}. "
        "An F of highest catch is known to about one step."
    )
    yield (plain(f"F: the {plan.f_words}, as it is set before any implementation error."))
    if not plan.has_advice_error:
        yield ("Advice error: none, which understates the risk. To add it, give the model an implementation.sigma.")
    yield (f"Pooled: the last {plan.pooled_years} of {plan.years} years, in {counted(plan.replicates, 'replicate')}.")
    if plan.trigger:
        yield (plain(f"Rule: F is cut in proportion to SSB below {plan.trigger}."))
    if plan.limit:
        yield (plain(f"Risk: the probability that SSB is below {plan.limit}."))
    else:
        yield ("Risk: the model has no Blim. For F05, F10 and F50, give --limit.")


def _grid(scan: FScan) -> Table:
    columns = {"F": scan.f, "mean catch": scan.mean_catch}
    for name, values in (("catch", scan.catch), ("SSB", scan.ssb), ("recruits", scan.recruits)):
        columns |= dict(zip((f"{name} 5%", f"median {name}", f"{name} 95%"), values, strict=True))
    if scan.risk is not None:
        columns["risk"] = scan.risk
    return Table(None, list(columns), list(zip(*columns.values(), strict=True)))
