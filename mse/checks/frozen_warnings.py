"""The warnings that are kept beside the copy of a study that `mse submit` writes.

The copy spells out every default and has no `extends`, so the checks would find other things in it than in the study.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from mse.errors import Place, Problem
from mse.io.atomic import write_text
from mse.study.study import Study

_FILE = "frozen_warnings.json"


def freeze_warnings(study: Study, warnings: Iterable[Problem], folder: Path) -> None:
    entries = [[each.place and str(each.place), each.message] for each in warnings]
    write_text(folder / _FILE, json.dumps({"study": _key(study), "warnings": entries}, indent=1))


def frozen_warnings(study: Study) -> tuple[Problem, ...] | None:
    """The warnings of the original, if `study` is an unchanged copy."""
    place = getattr(study.source(next(iter(study.operating_models)), "operating_models"), "place", None)
    if place and isinstance(place.source, Path):
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads((place.folder / _FILE).read_bytes())
            if stored["study"] == _key(study):
                return tuple(Problem(where and Place(where), message) for where, message in stored["warnings"])
    return None


def _key(study: Study) -> str:
    entries: list[Any] = [study, *study.operating_models.values(), *study.procedures.values(), *study.metrics.values()]
    return json.dumps([study.identity, [entry.intended for entry in entries]])
