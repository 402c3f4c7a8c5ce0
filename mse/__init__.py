"""Management strategy evaluation for fisheries. Only the names in `__all__` are public."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mse.advising.advising import advise
    from mse.assessment.fitting import fit
    from mse.diagnostics.diagnosing import diagnose
    from mse.errors import InputError, RunError
    from mse.metrics.evaluating import evaluate
    from mse.parts.thresholds import Threshold
    from mse.report.page import figures, write_report
    from mse.results.opening import Results, open_results
    from mse.running import run
    from mse.study import Study, load
    from mse.tuning.tuner import tune

# Imported on first use, so that the command starts at once.
_HOMES = {
    "InputError": "mse.errors",
    "Results": "mse.results.opening",
    "RunError": "mse.errors",
    "Study": "mse.study",
    "Threshold": "mse.parts.thresholds",
    "advise": "mse.advising.advising",
    "diagnose": "mse.diagnostics.diagnosing",
    "evaluate": "mse.metrics.evaluating",
    "figures": "mse.report.page",
    "fit": "mse.assessment.fitting",
    "load": "mse.study",
    "open_results": "mse.results.opening",
    "run": "mse.running",
    "tune": "mse.tuning.tuner",
    "write_report": "mse.report.page",
}

__all__ = [
    "InputError",
    "Results",
    "RunError",
    "Study",
    "Threshold",
    "advise",
    "diagnose",
    "evaluate",
    "figures",
    "fit",
    "load",
    "open_results",
    "run",
    "tune",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mse' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
