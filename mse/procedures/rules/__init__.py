"""The built-in rules. Importing one makes its `type` known."""

from mse.procedures.rules import category_3, control_points, cpue, escapement, fixed, ices, index_rules, schedule

__all__ = ["category_3", "control_points", "cpue", "escapement", "fixed", "ices", "index_rules", "schedule"]
