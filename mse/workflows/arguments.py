"""Checks of the arguments that several commands share."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from mse.io.atomic import file_name
from mse.io.guard import check_closed, check_outputs

if TYPE_CHECKING:
    from mse.simulation.study.study import Study

PathLike: TypeAlias = str | os.PathLike[str]
StudyGiven: TypeAlias = "Study | PathLike | Mapping[str, Any]"


def results_folder(study: "Study", output: PathLike | None, report: bool) -> Path:
    """Return the folder of the results, and refuse it before the run if they could not be written there."""
    from mse.results.writer import FILES, METRICS_TABLE

    directory = Path(output) if output else Path("runs", file_name(study.name))
    check_outputs(directory / name for name in FILES)
    check_closed([directory / METRICS_TABLE])
    if report:
        check_report_place(directory)
    return directory


def check_report_place(directory: Path) -> None:
    """Refuse a folder in which a report would replace a page of the user's own."""
    from mse.workflows.report.page import REPORT, is_report

    check_outputs([directory / REPORT], False, is_report, "Move it, or leave out --report.")
