"""`Tuned`, the result of tuning, which can be printed or written as a procedure file."""

import os
import textwrap
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mse.config import written
from mse.config.plugins.plugin import given_in
from mse.errors import InputError, RunError, listed
from mse.io.atomic import make_folder, write_text
from mse.io.display.tables import Table, View, Viewable, caution, plain
from mse.io.guard import check_outputs, guarding, holds
from mse.io.yaml.files import dump_yaml
from mse.metrics import Verdict, verdicts
from mse.metrics.formatting import cell_words, side_by_side
from mse.metrics.tuning_plan import Tuning
from mse.numerics.arrays import Array
from mse.numerics.streams import Streams
from mse.procedures.procedure import Procedure
from mse.results.reader import Results
from mse.simulation.loop.model_instance import ModelInstance
from mse.simulation.study.result_layout import replicate_tables
from mse.simulation.study.study import Study
from mse.workflows.tuning.candidates import setting_words

_ORIGIN = "From mse tune, on"
_OUT_OF_REACH = "Before you try another rule, check that each objective on the stock can be met with no fishing."
_COMPARED = 16
"""The number of replicates whose recruitment deviations are compared."""


@dataclass(frozen=True, repr=False)
class Tuned(Viewable):
    """The answer for one procedure."""

    label: str
    passed: bool
    """Whether any setting that was tried meets every objective."""
    settings: dict[str, Any]
    """The best value of each tuned key. If nothing passed, the one that came nearest."""
    procedure: Procedure
    results: Results
    """Its `metrics` are those of these settings, on the draws that they were tuned on."""
    confirmation: Results | None
    """The results with new random numbers, if anything passed."""
    plan: Tuning
    seeds: tuple[int, int]
    """The seeds of the search and of the confirmation."""
    tried: int
    notes: tuple[str, ...]
    fresh: str = ""
    """Sentences that say what was new in the confirming run, and what was the same."""
    inputs: frozenset[Path] = frozenset()
    """The files that the study was read from."""

    @property
    def confirmed(self) -> bool:
        """Whether the settings meet every objective on fresh draws too."""
        return self.confirmation is not None and _verdict(self.confirmation).passed is not False

    def sentences(self) -> list[str]:
        plan, settings = self.plan, setting_words(self.settings)
        margin = f" by {plan.margin:g} standard error{'s' if plan.margin != 1 else ''}" if plan.margin else ""
        if self.confirmation is None:
            missed = _verdict(self.results).failures
            why = f"misses {cell_words(missed)}" if missed else "meets them, but by less"
            more = (
                "replicates and longer tables of draws"
                if any(self.results.layout.reused_rows.values())
                else "replicates"
            )
            hint = _OUT_OF_REACH if missed else f"Use more {more}, or a smaller margin."
            return [
                f"Nothing passes: none of the {self.tried} settings of {self.label} meets every objective{margin}.",
                f"The nearest, {settings}, {why}.",
                *self.notes,
                hint,
            ]
        pooled = any(d.is_pooled for d in self.results.scores.definitions if d.label == plan.goal)
        how = "pooled over" if pooled else f"{plan.across_models} of"
        goal = f"{'highest' if plan.maximise else 'lowest'} {plan.goal} ({how} the reference models)"
        fresh = _verdict(self.confirmation)
        if fresh.passed is None:
            choice = f"Of {self.tried} settings, it gives the {goal}. The study has no objective to hold it back."
            return [f"{self.label}: {settings}", choice, *self.notes]
        choice = f"Of {self.tried} settings, it gives the {goal} that meets every objective{margin}."
        return [f"{self.label}: {settings}", choice, self._confirmation(fresh), self.fresh, *self.notes]

    def _confirmation(self, fresh: Verdict) -> str:
        draws = f"on fresh draws (seed {self.seeds[1]})"
        if fresh.passed:
            narrowly = f", though within two standard errors on {cell_words(fresh.close_calls)}" if fresh.close else ""
            return f"Confirmed: it also passes {draws}{narrowly}."
        size = "less" if fresh.close else "more"
        return (
            f"NOT confirmed: {draws} it misses {cell_words(fresh.failures)}, by {size} than two standard errors. "
            f"For a safer answer, tune again with a margin of {self.plan.margin + 2:g}."
        )

    def write(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the tuned procedure as a file that a study can name.

        An earlier tuned procedure is replaced, any other file only with `force`, and a file of the study never.
        """
        if not self.passed:
            raise RunError(" ".join(self.sentences()))
        path = Path(path)
        if given := given_in(self.procedure):
            cure = "Put it in a file and name that, or copy the tuned `settings`."
            raise InputError.at(path, f"cannot be written, since {given} is only in this program's memory. {cure}")
        with guarding(self.inputs):
            check_outputs([path], force, lambda file: holds(file, f"# {_ORIGIN}".encode()))
        make_folder(path.parent)

        def named(file: Any) -> str:
            with suppress(ValueError):  # On Windows there is no relative path to another drive.
                return Path(os.path.relpath(file.path, path.parent.resolve())).as_posix()
            return str(file.path)

        # The old title and description may well state the old values.
        keys = {key: value for key, value in written(self.procedure, named).items() if key not in ("title", "factors")}
        keys["description"] = f"{self.label}, tuned to {setting_words(self.settings)}"
        origin = f"{_ORIGIN} {self.results.name}: {self.results.replicates} replicates, seed {self.seeds[0]}."
        printable = ("".join(c if c.isprintable() else " " for c in text) for text in (origin, *self.sentences()))
        comment = "".join(f"# {line}\n" for text in printable for line in textwrap.wrap(text, 110))
        write_text(path, comment + dump_yaml(keys))

    def view(self) -> View:
        runs = {"tuned on" if self.passed else "nearest": self.results, "fresh draws": self.confirmation}
        yield Table(*side_by_side({name: results.scores for name, results in runs.items() if results}, self.label))
        yield from ("", *map(plain, self.sentences()))
        yield from map(caution, self.results.all_warnings())

    def __repr__(self) -> str:
        return "\n".join(self.sentences())


def _verdict(results: Results) -> Verdict:
    return verdicts(results.scores)[0]


def what_was_fresh(study: Study, seed: int, procedure: Procedure, tuned: Results, confirmation: Results) -> str:
    """Compare two runs of a procedure in the study's models. The confirmation differs only in its `seed`."""
    models, replicates = study.operating_models, np.arange(_COMPARED) % study.replicates
    streams = Streams(study.seed, replicates), Streams(seed, replicates)
    same = [
        model
        for om, model in enumerate(models)
        if np.array_equal(_deviations(study, om, streams[0]), _deviations(study, om, streams[1]))
    ]
    if np.array_equal(tuned.scores["value"], confirmation.scores["value"], equal_nan=True):
        fresh = "The new seed changed no metric, so that run adds no evidence."
    elif len(same) == len(models):
        fresh = "That run had the same recruitment deviations. Only the study's other random numbers were new."
    else:
        apart = f" (but not in {listed(same, most=3)})" if same else ""
        fresh = f"That run had new recruitment deviations{apart}, and new values of any other random numbers."

    tables = {
        table.file.path.name: None
        for model in models.values()
        for table in replicate_tables(model, [procedure])
        if table.rows > 1
    }
    if not tables:
        return fresh
    return (
        f"{fresh} It used the same rows of {listed(list(tables), most=3)}, "
        "so it does not show whether the answer holds for other rows."
    )


def _deviations(study: Study, om: int, streams: Streams) -> Array:
    return ModelInstance(study, om, streams).population.multipliers
