"""The warning that a study holds an earlier version of a function, as happens when a notebook's cell is run again."""

import inspect
from collections.abc import Iterator
from typing import Any

from mse.config import walk
from mse.config.given_code import GivenCode
from mse.study.study import Study


def redefined(study: Study) -> Iterator[str]:
    """Unlike the other checks, this one can change its answer after the study is loaded."""
    in_models = [[model.surveys, model.implementation] for model in study.operating_models.values()]
    given = (part for _, part in walk([study.procedures, study.metrics, in_models]) if isinstance(part, GivenCode))
    for name in dict.fromkeys(code.name for code in given if _is_outdated(code.function)):
        yield (
            f"The function {name} has been defined again, but the study still holds its earlier version and will use "
            "that. To use the new one, run the code that makes the study again."
        )


def _is_outdated(function: Any) -> bool:
    held = inspect.unwrap(getattr(function, "func", function))  # It may be a partial, or decorated.
    if not inspect.isfunction(held):
        return False
    latest = inspect.unwrap(held.__globals__.get(held.__qualname__, held))
    # The functions that one `def` makes in a loop share their code, and are all meant.
    if not inspect.isfunction(latest) or latest.__code__ is held.__code__:
        return False
    versions = [(each.__code__, repr(each.__defaults__), repr(each.__kwdefaults__)) for each in (held, latest)]
    return versions[0] != versions[1]
