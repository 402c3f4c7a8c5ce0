"""The description of a figure as plain data. Sizes are in CSS pixels, and positions in the units of the axes."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mse.errors import listed
from mse.numerics.arrays import Array
from mse.workflows.report.drawing.style import INK, Dash

SMALL, LARGE = (320, 236), (400, 320)
"""The width and the height of a panel. Both fit a phone."""


@dataclass(frozen=True, kw_only=True)
class _Mark:
    colour: str = INK
    opacity: float = 1.0
    mp: int | None = None
    om: int | None = None
    """The procedure and the model that the mark belongs to, for the page's filters."""
    tip: str = ""
    """The tooltip, which is shown when the pointer is over the mark."""


@dataclass(frozen=True)
class Line(_Mark):
    """A line through points. A NaN leaves a gap."""

    x: ArrayLike = ()
    y: ArrayLike = ()
    width: float = 1.6
    dash: Dash = ()


@dataclass(frozen=True)
class Band(_Mark):
    x: ArrayLike = ()
    low: ArrayLike = ()
    high: ArrayLike = ()


@dataclass(frozen=True)
class Points(_Mark):
    x: ArrayLike = ()
    y: ArrayLike = ()
    radius: float | Array = 4.5
    shape: str = "circle"
    hollow: bool = False
    name: str = ""
    """A label that is written beside a single point, if there is room."""


Mark: TypeAlias = Line | Band | Points


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    ticks: dict[float, str]
    log: bool = False

    def fraction(self, values: ArrayLike) -> Array:
        """How far along the axis the values lie, from 0 to 1."""
        values = np.asarray(values, float)
        if self.log:
            return np.log(values / self.low) / math.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)


@dataclass(frozen=True)
class Panel:
    title: str
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    subtitle: str = ""
    mp: int | None = None
    models: tuple[int, ...] = ()
    """The operating models that the panel shows."""
    tip: str = ""
    constant: bool = False
    """Whether it shows nothing that varies. The page then leaves it out."""


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    caption: str
    """How to read the figure or, if it has no panels, why it was not drawn."""
    panels: Sequence[Panel] = ()
    legend: Sequence[tuple[str, Mark]] = field(default_factory=list)
    size: tuple[int, int] = SMALL
    per_model: bool = False
    """Whether each panel is of one model, and each model's panels make a figure of their own."""
    folded: bool = False
    """Whether the page shows the figure collapsed until the reader opens it."""
    summary: str = ""
    """What the page says in place of the caption, if every panel is constant."""

    def groups(self) -> dict[int | None, list[Panel]]:
        """The panels of each figure, by model."""
        groups: dict[int | None, list[Panel]] = {}
        for panel in self.panels:
            groups.setdefault(panel.models[0] if self.per_model else None, []).append(panel)
        return groups

    def without_constants(self) -> "Chart":
        """Return the chart without its constant panels, which the caption names instead."""
        varying = [panel for panel in self.panels if not panel.constant]
        if len(varying) == len(self.panels):
            return self
        if not varying:
            return replace(self, caption=f"Not drawn, as it is constant. {self.summary}".strip(), panels=())
        left_out = listed(dict.fromkeys(panel.title for panel in self.panels if panel.constant), most=6)
        return replace(self, caption=f"{self.caption} Left out where constant: {left_out}.", panels=varying)


def is_constant(*values: ArrayLike) -> bool:
    """Whether all the finite numbers in some arrays are the same, to about the precision of storage."""
    low, high = extent(values)
    return high - low <= 1e-5 * max(abs(low), abs(high))


def extent(values: Iterable[Any]) -> tuple[float, float]:
    """The least and the greatest finite number in some arrays, or 0 and 1 if there is none."""
    flat = np.concatenate([np.empty(0), *(np.ravel(np.asarray(value, float)) for value in values)])
    flat = flat[np.isfinite(flat)]
    return (float(flat.min()), float(flat.max())) if flat.size else (0.0, 1.0)


def heights(marks: Iterable[Mark]) -> list[ArrayLike]:
    return [y for mark in marks for y in ((mark.low, mark.high) if isinstance(mark, Band) else (mark.y,))]


def axis(label: str, *values: Any, zero: bool = True, whole: bool = False, pad: float = 0.04) -> Axis:
    """An axis that holds all the values, with round ticks."""
    low, high = extent(values)
    if zero:
        low, high = min(low, 0), max(high, 0)
    if high - low <= 1e-6 * max(abs(low), abs(high)):
        half = 1.0 if whole or not high else 0.05 * abs(high)
        low, high = (low - half if low else 0.0), high + half
    low, high = low - pad * (high - low), high + pad * (high - low)
    power = 10.0 ** math.floor(math.log10((high - low) / 6))
    for step in (power * multiple for multiple in (1, 2, 5, 10, 20, 50)):
        step = max(step, 1) if whole else step
        ticks = [step * n for n in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]
        words = [f"{tick:.0f}" for tick in ticks] if whole else _tick_words(ticks, step)
        if len(ticks) <= 6 and len(ticks) * max(map(len, words), default=0) <= 30:
            break
    return Axis(label, low, high, dict(zip(ticks, words, strict=True)))


def _tick_words(ticks: list[float], step: float) -> list[str]:
    largest = max(map(abs, ticks), default=0)
    size, suffix = 1.0, ""
    if largest >= 1e9 or 0 < largest < 1e-4:
        size = 10.0 ** (power := math.floor(math.log10(largest)))
        suffix = f"e{power}"
    elif largest >= 1e4 and step >= 1e3:
        size, suffix = (1e6, "M") if largest >= 1e6 else (1e3, "k")
    decimals = max(-math.floor(math.log10(step / size) + 1e-9), 0)
    return [f"{tick / size:,.{decimals}f}{suffix}".replace("-", "−") if tick else "0" for tick in ticks]


def year_axis(years: ArrayLike) -> Axis:
    return axis("Year", years, zero=False, whole=True, pad=0.015)


def count_axis(label: str, counts: Sequence[int]) -> Axis:
    """Return a logarithmic axis with ticks at some of the counts."""
    ticked = counts[:: -math.ceil(len(counts) / 4)]
    return Axis(label, counts[0] / 1.15, counts[-1] * 1.15, {n: f"{n:,}" for n in reversed(ticked)}, log=True)


def fitted(title: str, x: Axis, label: str, marks: Sequence[Mark], zero: bool = True, **more: Any) -> Panel:
    """Return a panel whose vertical axis is scaled to its own marks."""
    return Panel(title, x, axis(label, *heights(marks), zero=zero), marks, **more)


def horizontal_line(x: Axis, level: float, **style: Any) -> Line:
    return Line([x.low, x.high], [level, level], **style)


def vertical_line(y: Axis, at: float, **style: Any) -> Line:
    return Line([at, at], [y.low, y.high], **style)


def box(x: tuple[float, float], y: tuple[float, float], **style: Any) -> Band:
    return Band(x, [y[0]] * 2, [y[1]] * 2, **style)


def bars(x: ArrayLike, low: ArrayLike, high: ArrayLike, **style: Any) -> Line:
    """Return a vertical bar at each x."""
    at, start, end = np.broadcast_arrays(*(np.atleast_1d(np.asarray(v, float)) for v in (x, low, high)))
    return Line(np.repeat(at, 3), np.column_stack([start, end, np.full(len(at), np.nan)]).ravel(), **style)


def with_unit(words: str, unit: str | None) -> str:
    return f"{words} ({unit or 'model units'})"
