"""The basis of every configurable class: validated keys, subclasses chosen by `type`, and plug-ins."""

from mse.config.model_info import ModelInfo
from mse.config.part import Fault, Faults, Part, walk
from mse.config.plugins.plugin import Plugin
from mse.config.registry import OneOf, Typed
from mse.config.scalars import (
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
from mse.config.table_file import TableFile
from mse.config.thresholds import Threshold
from mse.config.validation import check, validate, written

__all__ = [
    "Correlation",
    "Count",
    "Fault",
    "Faults",
    "ModelInfo",
    "Name",
    "NonNegative",
    "Number",
    "OneOf",
    "Part",
    "Plugin",
    "Positive",
    "Proportion",
    "Sigma",
    "Span",
    "TableFile",
    "Threshold",
    "Typed",
    "Whole",
    "Year",
    "check",
    "real",
    "validate",
    "walk",
    "whole",
    "written",
]
