"""Printing of tables to standard output, and of notes to standard error."""

import math
import shutil
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from mse.io.display.tables import Note, Table, View, caution
from mse.io.display.tables import counted as counted
from mse.io.display.tables import plain as plain

if TYPE_CHECKING:
    from mse.operating_model.surveys.estimates import SurveyEstimate


def show(view: View) -> None:
    """Print a view. A terminal gets tables that fit its width. In a pipe or a log, each row is one line."""
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else math.inf
    for part in view:
        if isinstance(part, Note):
            sys.stdout.flush()
            note(part)
        else:
            print(part.text(room) if isinstance(part, Table) else part)


def print_table(
    header: Sequence[object], rows: Iterable[Iterable[object]], *, title: str | None = None, labels: int = 1
) -> None:
    show([Table(title, header, list(rows), labels)])


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    note(caution(message))


def print_surveys(surveys: "Mapping[str, SurveyEstimate]") -> None:
    import numpy as np

    if not surveys:
        return
    rows = []
    for name, survey in surveys.items():
        estimated = [key for key in ("q", "sigma") if getattr(survey, f"{key}_estimated")]
        rows.append([name, np.median(survey.q), np.median(survey.sigma), ", ".join(estimated)])
    print()
    title = "Surveys in the operating model (medians of the replicates)"
    print_table(["survey", "q", "sigma", "estimated from the index"], rows, title=title)
    print("Give an estimator the survey's q before a rule takes the index for a biomass.")
