"""What every configurable part is made of: validated keys, families chosen by `type`, and plug-ins."""

from mse.parts.base import Fault, Faults, Part, walk
from mse.parts.families import OneOf, Typed
from mse.parts.loading import check, load_part, validate, written
from mse.parts.plugins import Plugin
from mse.parts.scalars import (
    Correlation,
    Count,
    Name,
    NonNegative,
    Number,
    Positive,
    Proportion,
    Sigma,
    Span,
    Whole,
    Year,
    real,
    whole,
)
from mse.parts.setting import Setting
from mse.parts.table_file import TableFile
from mse.parts.thresholds import Threshold

__all__ = [
    "Correlation",
    "Count",
    "Fault",
    "Faults",
    "Name",
    "NonNegative",
    "Number",
    "OneOf",
    "Part",
    "Plugin",
    "Positive",
    "Proportion",
    "Setting",
    "Sigma",
    "Span",
    "TableFile",
    "Threshold",
    "Typed",
    "Whole",
    "Year",
    "check",
    "load_part",
    "real",
    "validate",
    "walk",
    "whole",
    "written",
]
