"""The names of the kinds of warning. A study lists them under `intended` to end a warning."""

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
    "input_file",
    "realised_f",
    "ssb_unit",
    "mismatch",
]

Intended: TypeAlias = tuple[WarningKind, ...] | None
