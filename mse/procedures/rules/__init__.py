"""The built-in rules. Importing one makes its `type` known."""

from mse.procedures.rules import (
    category_3,
    control_points,
    cpue,
    escapement,
    fixed_effort,
    fixed_f,
    fixed_tac,
    harvest_rate,
    hockey_stick,
    ices,
    index_rules,
    schedule,
    surplus,
    target_escapement,
)

__all__ = [
    "category_3",
    "control_points",
    "cpue",
    "escapement",
    "fixed_effort",
    "fixed_f",
    "fixed_tac",
    "harvest_rate",
    "hockey_stick",
    "ices",
    "index_rules",
    "schedule",
    "surplus",
    "target_escapement",
]
