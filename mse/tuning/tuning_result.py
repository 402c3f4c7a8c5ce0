"""`Tuned`, the result of tuning, which can be printed or written as a procedure file."""

import os
import textwrap
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mse.config import written
from mse.config.plugins import given_in
from mse.display.tables import Table, plain
from mse.display.views import View, Viewable, caution
from mse.errors import InputError, RunError
from mse.io.atomic import make_folder, write_text
from mse.io.guard import check_outputs, guarding, holds
from mse.io.yaml_files import dump_yaml
from mse.metrics import Verdict, verdicts
from mse.metrics.formatting import cell_words, side_by_side
from mse.metrics.tuning_plan import Tuning
from mse.procedures.procedure import Procedure
from mse.results.reader import Results
from mse.tuning.candidates import setting_words

_ORIGIN = "From mse tune, on"
_OUT_OF_REACH = "Before you try another rule, check that each objective on the stock can be met with no fishing."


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
            found = f"Of {self.tried} settings, it gives the {goal}. The study has no objective to hold it back."
            return [f"{self.label}: {settings}", found, *self.notes]
        found = f"Of {self.tried} settings, it gives the {goal} that meets every objective{margin}."
        return [f"{self.label}: {settings}", found, self._confirmation(fresh), self.fresh, *self.notes]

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
