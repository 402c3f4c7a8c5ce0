"""Management strategy evaluation for fisheries. Only the names in `__all__` are public."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mse.advice.advise import advise
    from mse.checks.new_metrics import evaluate
    from mse.checks.review import load
    from mse.commands.check import check
    from mse.commands.init import init
    from mse.commands.references import references
    from mse.commands.replay import replay
    from mse.commands.shards import merge, status, submit
    from mse.conditioning.fit import fit
    from mse.config.thresholds import Threshold
    from mse.diagnostics.diagnose import diagnose
    from mse.errors import InputError, RunError, StudyWarning
    from mse.execution.run import run
    from mse.exports.long_tables import export_csv
    from mse.exports.slick import export_slick
    from mse.importers.import_model import import_assessment
    from mse.indices.spawn import spawn_index
    from mse.indices.trawl import trawl_index
    from mse.report.page import figures, write_report
    from mse.results.reader import Results, open_results
    from mse.study.study import Study
    from mse.tuning.tune import tune

# Imported on first use, so that the command starts at once.
_HOMES = {
    "InputError": "mse.errors",
    "Results": "mse.results.reader",
    "RunError": "mse.errors",
    "Study": "mse.study.study",
    "StudyWarning": "mse.errors",
    "Threshold": "mse.config.thresholds",
    "advise": "mse.advice.advise",
    "check": "mse.commands.check",
    "diagnose": "mse.diagnostics.diagnose",
    "evaluate": "mse.checks.new_metrics",
    "export_csv": "mse.exports.long_tables",
    "export_slick": "mse.exports.slick",
    "figures": "mse.report.page",
    "fit": "mse.conditioning.fit",
    "import_assessment": "mse.importers.import_model",
    "init": "mse.commands.init",
    "load": "mse.checks.review",
    "merge": "mse.commands.shards",
    "open_results": "mse.results.reader",
    "references": "mse.commands.references",
    "replay": "mse.commands.replay",
    "run": "mse.execution.run",
    "spawn_index": "mse.indices.spawn",
    "trawl_index": "mse.indices.trawl",
    "status": "mse.commands.shards",
    "submit": "mse.commands.shards",
    "tune": "mse.tuning.tune",
    "write_report": "mse.report.page",
}

__all__ = [
    "InputError",
    "Results",
    "RunError",
    "Study",
    "StudyWarning",
    "Threshold",
    "advise",
    "check",
    "diagnose",
    "evaluate",
    "export_csv",
    "export_slick",
    "figures",
    "fit",
    "import_assessment",
    "init",
    "load",
    "merge",
    "open_results",
    "references",
    "replay",
    "run",
    "spawn_index",
    "status",
    "submit",
    "trawl_index",
    "tune",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mse' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
