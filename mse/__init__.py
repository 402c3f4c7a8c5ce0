"""Management strategy evaluation for fisheries. Only the names in `__all__` are public."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mse.conditioning.diagnostics.diagnose import diagnose
    from mse.conditioning.fit.fit_models import fit
    from mse.conditioning.importers.import_model import import_assessment
    from mse.conditioning.indices.spawn import spawn_index
    from mse.conditioning.indices.trawl import trawl_index
    from mse.config.thresholds import Threshold
    from mse.errors import InputError, RunError, StudyWarning
    from mse.results.reader import Results, open_results
    from mse.simulation.execution.run import run
    from mse.simulation.study.study import Study
    from mse.workflows.advice.advise import advise
    from mse.workflows.check import check, load
    from mse.workflows.evaluate import evaluate
    from mse.workflows.exports.long_tables import export_csv
    from mse.workflows.exports.slick import export_slick
    from mse.workflows.init import init
    from mse.workflows.references.references import references
    from mse.workflows.replay import replay
    from mse.workflows.report.page import figures, write_report
    from mse.workflows.shards import merge, status, submit
    from mse.workflows.tuning.tune import tune

# Imported on first use, so that the command starts at once.
_HOMES = {
    "InputError": "mse.errors",
    "Results": "mse.results.reader",
    "RunError": "mse.errors",
    "Study": "mse.simulation.study.study",
    "StudyWarning": "mse.errors",
    "Threshold": "mse.config.thresholds",
    "advise": "mse.workflows.advice.advise",
    "check": "mse.workflows.check",
    "diagnose": "mse.conditioning.diagnostics.diagnose",
    "evaluate": "mse.workflows.evaluate",
    "export_csv": "mse.workflows.exports.long_tables",
    "export_slick": "mse.workflows.exports.slick",
    "figures": "mse.workflows.report.page",
    "fit": "mse.conditioning.fit.fit_models",
    "import_assessment": "mse.conditioning.importers.import_model",
    "init": "mse.workflows.init",
    "load": "mse.workflows.check",
    "merge": "mse.workflows.shards",
    "open_results": "mse.results.reader",
    "references": "mse.workflows.references.references",
    "replay": "mse.workflows.replay",
    "run": "mse.simulation.execution.run",
    "spawn_index": "mse.conditioning.indices.spawn",
    "trawl_index": "mse.conditioning.indices.trawl",
    "status": "mse.workflows.shards",
    "submit": "mse.workflows.shards",
    "tune": "mse.workflows.tuning.tune",
    "write_report": "mse.workflows.report.page",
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
