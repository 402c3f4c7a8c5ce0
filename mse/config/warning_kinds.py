"""The kinds of warning about a study, by the names that its key `intended` takes."""

from typing import Literal, TypeAlias

WarningKind: TypeAlias = Literal[
    "dropped_keys",
    "idle_keys",
    "no_effect",
    "history_misfit",
    "index_scale",
    "reference_basis",
    "magnitude",
    "closure_overridden",
]

Intended: TypeAlias = tuple[WarningKind, ...] | None
