"""`from_python`, which turns the values of a program into those that a YAML file would give."""

import functools
import numbers
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mse.errors import InputError, Place
from mse.io.nodes import Given, GivenFunction, GivenMatrix, Label, Map, Text
from mse.io.tables.given import GivenTable, from_labelled


def from_python(value: Any, place: Place, key: str = "") -> Any:
    """Give a place to values that came from a program, not from a file. `key` is the dotted key of `value`."""
    if not isinstance(value, str | int | float | dict | list):
        value = from_labelled(value, place, key)
        if isinstance(value, GivenTable) and value.rows:
            value.rows = from_python(value.rows, place, key)
    if isinstance(value, Mapping):
        made = Map(place)
        for name, item in value.items():
            inner = key if name == "table" else f"{key}.{name}".removeprefix(".")
            made.put(name if isinstance(name, Label) else str(name), from_python(item, place, inner), place)
        return made
    if isinstance(value, str | Path):
        return value if isinstance(value, Text) else Text.at(place, str(value))
    if isinstance(value, list | tuple | range):
        return [from_python(item, place, f"{key}[{number}]") for number, item in enumerate(value, 1)]
    if callable(value):
        function = GivenFunction.at(place, f"<function {_name(value)}>")
        function.function, function.name = value, _name(value)
        return function
    if isinstance(value, np.ndarray) and value.ndim == 2 and value.size:
        matrix = GivenMatrix.at(place, f"<array {len(value)} x {value.shape[1]}>")
        matrix.rows = from_python(value.tolist(), place, key)
        return matrix
    return from_python(value.tolist(), place, key) if hasattr(value, "tolist") else value


def table_source(value: Any, place: Place, key: str = "") -> Path | GivenTable | None:
    """Return what `read_table` needs to read `value`, or None if it is neither a path nor a table."""
    if isinstance(value, str | os.PathLike) and not isinstance(value, Given):
        return Path(value)
    table = from_labelled(value.to_dataframe() if hasattr(value, "data_vars") else value, place, key)
    return table if isinstance(table, GivenTable) else None


def whole_number(name: str, value: Any, lowest: int | None = 1) -> int:
    """Return an argument as an int. R passes its whole numbers as floats."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value).is_integer():
        raise InputError.at(Place(name), f"must be a whole number, not {value!r}.")
    number = int(float(value))
    if lowest is not None and number < lowest:
        raise InputError.at(Place(name), f"must be at least {lowest}, not {number}.")
    return number


def _name(function: Any) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")
