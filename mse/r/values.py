"""The Python side of interface.R: values from R and for R, packed as mappings that say what they hold."""

import hashlib
import inspect
import os
import uuid
import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

import mse
from mse.errors import InputError, RunError, StudyWarning

Packed: TypeAlias = dict[str, Any]


class Held:
    """A Python object that R holds without converting it."""

    def __init__(self, value: Any) -> None:
        self.value = value


class RError(Exception):
    """An R function stopped with an error."""


class RFunction:
    """An R function that can be a plug-in."""

    def __init__(self, packed: Packed) -> None:
        self.__name__, self._call, self._contents = "R function", packed["call"], packed["contents"]
        # R lets an argument without a default follow one that has a default.
        parameters, kind = [], inspect.Parameter.POSITIONAL_OR_KEYWORD
        for name, default in zip(packed["names"], packed["defaults"], strict=True):
            if not name.isidentifier():
                raise InputError.at(None, f"The argument {name} of an R function needs a name of letters, digits or _.")
            value = inspect.Parameter.empty if default is None else from_r(default)
            parameters.append(inspect.Parameter(name, kind, default=float(value) if type(value) is int else value))
        self.__signature__ = inspect.Signature(parameters, __validate_parameters__=False)

    @property
    def r_digest(self) -> str:
        """A hash of its text and of all that it uses, as they are now."""
        contents = self._contents()
        # The first 14 bytes give the version of R.
        return uuid.uuid4().hex if contents is None else hashlib.sha256(contents[14:]).hexdigest()

    def __call__(self, *arguments: Any, **keys: Any) -> Any:
        keys = {key: value for key, value in keys.items() if value is not None}
        items = [to_r(value) for value in (*arguments, *keys.values())]
        reply = self._call({"kind": "list", "names": [""] * len(arguments) + list(keys), "items": items})
        if reply["kind"] == "error":
            raise RError(reply["message"])
        if reply["kind"] not in ("number", "logical"):
            return from_r(reply)
        values = _numbers(reply).squeeze()  # A matrix of one column or one row is a vector.
        return values if values.ndim else float(values)


def from_r(packed: Packed, keep_names: bool = False) -> Any:
    """Unpack a value. A number that has a name, as `x["a"]` does, is only a number unless `keep_names`."""
    match packed["kind"]:
        case "null":
            return None
        case "object":
            return packed["held"].value
        case "python":
            return packed["value"]
        case "function":
            return RFunction(packed)
        case "frame":
            return _frame(packed)
        case "list":
            return _list(packed["names"], [from_r(item) for item in packed["items"]])
    values, labels = _values(packed), packed["labels"] or [[]] * len(packed["shape"])
    axes = [name or None for name in packed["axes"]] or [None] * values.ndim
    is_mapping = values.ndim == 1 and labels[0] and (keep_names or packed["kind"] == "text")
    if is_mapping and axes == [None]:
        return _list(labels[0], values.tolist())
    if values.size == 1 and not any(axes) and not (values.ndim > 1 and all(labels)):
        return values.item()
    if not any(labels):
        return values
    indexes = [pd.Index(names, name=axis) if names else None for names, axis in zip(labels, axes, strict=True)]
    if values.ndim == 1:
        return pd.Series(values, indexes[0])
    if values.ndim == 2 and labels[1]:
        return pd.DataFrame(values, *indexes)
    if not (all(labels) and all(axes)):
        example = "dimnames = list(year = 2001:2020, age = 1:6)"
        raise InputError.at(None, f"A matrix or an array needs a name and labels for each axis, as in {example}.")
    return xr.DataArray(values, indexes)


def _numbers(packed: Packed) -> Any:
    return np.frombuffer(packed["bytes"]).reshape(packed["shape"], order="F").copy()


def _values(packed: Packed) -> Any:
    """Return the cells as Python's own values. A whole number is an int, since R writes 2 for 2.0."""
    if packed["kind"] == "text":
        cells = [np.nan if text is None else text for text in packed["values"]]
    else:
        kind = bool if packed["kind"] == "logical" else int
        cells = [kind(x) if x.is_integer() and abs(x) <= 2**53 else x for x in np.frombuffer(packed["bytes"]).tolist()]
    return np.array(cells, dtype=object).reshape(packed["shape"], order="F")


def _frame(packed: Packed) -> Any:
    columns = []
    for name, column in zip(packed["names"], packed["items"], strict=True):
        if "shape" not in column or any(size != 1 for size in column["shape"][1:]):
            raise InputError.at(None, f"The column {name} of a data frame holds a list or a matrix. Make it a vector.")
        values = _numbers(column) if column["kind"] == "number" else _values(column)
        columns.append(pd.Series(values.ravel(), packed["rows"], name=name))
    return pd.concat(columns, axis=1) if columns else pd.DataFrame()


def _list(names: list[str], items: list[Any]) -> Any:
    if not any(names):
        # R makes no difference between a value and a vector of one, and a key that takes a list takes either.
        return items[0] if len(items) == 1 and isinstance(items[0], str | int | float) else items or {}
    if not all(names) or len(set(names)) < len(names):
        shown = ", ".join(name or "(no name)" for name in names)
        raise InputError.at(None, f"Each item of a list needs a name of its own, but here are {shown}.")
    return dict(zip(names, items, strict=True))


def to_r(value: Any) -> Packed:
    if value is None:
        return {"kind": "null"}
    if isinstance(value, pd.DataFrame):
        frame = value.reset_index(drop=not any(value.index.names) and isinstance(value.index, pd.RangeIndex))
        return {
            "kind": "frame",
            "names": list(map(str, frame)),
            "items": [_array(column) for _, column in frame.items()],
        }
    if isinstance(value, pd.Series):
        return _array(value) | {"labels": [list(map(str, value.index))]}
    if isinstance(value, xr.DataArray):
        labels = [list(map(str, value[axis].values)) for axis in value.dims]
        return _array(value.values) | {"labels": labels, "axes": list(value.dims)}
    if isinstance(value, dict):
        return {"kind": "list", "names": list(map(str, value)), "items": list(map(to_r, value.values()))}
    if isinstance(value, list | tuple | range) and not hasattr(value, "_fields"):
        if all(isinstance(item, str) for item in value) or all(isinstance(item, int | float) for item in value):
            return _array(np.array(value))
        return {"kind": "list", "names": [], "items": list(map(to_r, value))}
    if isinstance(value, str | int | float | np.generic | np.ndarray | os.PathLike):
        return _array(np.asarray(os.fspath(value) if isinstance(value, os.PathLike) else value))
    return {"kind": "function" if inspect.isroutine(value) else "object", "held": Held(value)}


def _array(values: Any) -> Packed:
    """Pack an array or a column. Text is sent as the number of each cell's level."""
    kind, levels = "logical" if values.dtype.kind == "b" else "number", []
    if values.dtype.kind in "biuf":
        cells = values.to_numpy(float, na_value=np.nan) if isinstance(values, pd.Series) else values.ravel("F")
    else:
        kind = "factor" if isinstance(values.dtype, pd.CategoricalDtype) else "text"
        factor = pd.Categorical(values if isinstance(values, pd.Series) else values.ravel("F"))
        cells, levels = np.where(factor.codes < 0, np.nan, factor.codes + 1.0), list(map(str, factor.categories))
    content = bytearray(np.asarray(cells, float).tobytes())
    return {"kind": kind, "shape": list(values.shape), "bytes": content, "levels": levels, "labels": []}


def package() -> Packed:
    return to_r(mse)


def call(function: Held, arguments: Packed) -> Packed:
    def called() -> Any:
        names = arguments["names"] or [""] * len(arguments["items"])
        given = list(zip(names, arguments["items"], strict=True))
        keys = {name: from_r(item, keep_names=name in _MAPPINGS) for name, item in given if name}
        return function.value(*(from_r(item) for name, item in given if not name), **keys)

    return _reply(called)


_MAPPINGS = ("set", "references", "lags", "columns", "where")
"""The arguments for which `c(a = 1)` is a mapping."""


def member(owner: Held, name: str) -> Packed:
    value = owner.value
    is_item = isinstance(value, Mapping) and (name in value or not hasattr(value, name))
    return _reply(lambda: value[name] if is_item else getattr(value, name))


def members(owner: Held) -> list[str]:
    names = owner.value if isinstance(owner.value, Mapping) else dir(owner.value)
    return [str(name) for name in names if not str(name).startswith("_")]


def text(owner: Held) -> str:
    return str(owner.value)


def _reply(work: Callable[[], Any]) -> Packed:
    """Do the work, and return its value or its error with its warnings, which R then raises as its own."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StudyWarning)
        try:
            value = to_r(work())
        except (InputError, RunError) as error:
            value = {"kind": "error", "message": str(error)}
        except Exception as error:
            value = {"kind": "error", "message": f"{type(error).__name__}: {error}"}
    return {"value": value, "warnings": list(dict.fromkeys(str(warning.message) for warning in caught))}
