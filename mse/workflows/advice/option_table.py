"""Catch options that an assessment has already worked out, read from a table and interpolated."""

from typing import Any

import numpy as np

from mse.errors import InputError
from mse.io.tables.table import Table
from mse.numerics.arrays import Vector
from mse.procedures.data import DataError
from mse.procedures.forecast.options import Option, Options, Quantity

_DIRECTIONS = {"f": 1, "ssb": -1, "next_ssb": -1}


class TabulatedOptions(Options):
    """The level of fishing is the catch. A monotone cubic joins the rows, since SSB falls along a curve."""

    def __init__(self, table: Table) -> None:
        self.place = table.header_place
        names = ["catch", *filter(table.has, _DIRECTIONS)]
        if not table.has("catch") or not {"ssb", "next_ssb"} & set(names):
            raise InputError.at(self.place, "a table of catch options needs the columns catch, and ssb or next_ssb.")
        columns = {name: table.numbers(name, names) for name in names}
        for name, cells in columns.items():
            table.refuse(name, ~(np.isfinite(cells) & (cells >= 0)), lambda _: "but must be a number of at least 0")
        catches, first, same = np.unique(columns["catch"], return_index=True, return_inverse=True)
        if len(catches) < 2:
            raise InputError.at(self.place, "a table of catch options needs at least two different catches.")
        self._curves: dict[str, Any] = {}
        for name in names[1:]:
            values = columns[name][first]
            table.refuse(name, columns[name] != values[same], lambda _: "but differs from another row with this catch")
            wrong = np.append(False, _DIRECTIONS[name] * np.diff(values) < 0)[same]
            words = f"but must not be {'below' if name == 'f' else 'above'} its value at a smaller catch"
            table.refuse(name, wrong, lambda _, words=words: words)  # type: ignore[misc]
            self._curves[name] = _monotone_cubic(catches, values)
        self.least, self.most = catches[:1], catches[-1:]
        self.ssb_is_fixed = "ssb" not in columns or not np.ptp(columns["ssb"])
        self.was_exceeded = False
        """Whether a search has ended outside the table."""

    def has(self, quantity: str) -> bool:
        return quantity == "tac" or quantity in self._curves

    def require(self, quantity: str) -> None:
        if not self.has(quantity):
            raise DataError(f"the table of catch options needs a column {quantity} for this rule.")

    def at(self, level: Vector) -> Option:
        level = np.clip(level, self.least, self.most)
        f, ssb, after = (self._curves[name](level) if self.has(name) else level * np.nan for name in _DIRECTIONS)
        return Option(level, level, level, f, ssb, lambda: after)

    def where(self, quantity: Quantity, value: float | Vector) -> Option:
        self.require(quantity)
        return self.at(np.zeros(1) + value) if quantity == "tac" else super().where(quantity, value)

    def within(self, level: Vector) -> Vector:
        self.was_exceeded |= bool(level[0] > self.most[0] or (level[0] < self.least[0] and self.least[0] > 0))
        return super().within(level)


def _monotone_cubic(x: Vector, y: Vector) -> Any:
    """Return a cubic through the points whose slopes are those of parabolas, limited so that it never turns back.

    Catch options are unevenly spaced, where the slopes of SciPy's PCHIP are less accurate.
    """
    from scipy.interpolate import CubicHermiteSpline

    sign = np.sign(y[-1] - y[0])
    secants = np.pad(np.abs(np.diff(y) / np.diff(x)), 1, mode="edge")
    slopes = sign * np.gradient(y, x, edge_order=2 if len(x) > 2 else 1)
    return CubicHermiteSpline(x, y, sign * slopes.clip(0, 3 * np.minimum(secants[:-1], secants[1:])))
