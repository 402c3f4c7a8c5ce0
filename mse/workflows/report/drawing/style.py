"""Colours, shapes and dashes."""

import math
from typing import TypeAlias

import numpy as np

from mse.numerics.arrays import Array

INK, GREY, FAINT, GRID, RED = "#1c2733", "#5d6975", "#9aa4ae", "#e6e9ed", "#b2182b"

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#882255")
"""Six of Okabe and Ito's colours and two of Paul Tol's, both made for readers who are colour-blind."""

Dash: TypeAlias = tuple[float, ...]
DASHES: tuple[Dash, ...] = ((), (6, 3), (1.5, 2.5), (8, 2.5, 1.5, 2.5), (3, 5), (13, 3), (6, 2, 1.5, 2, 1.5, 2))
DASHED, DOTTED = DASHES[1:3]


def _polygon(radii: list[float], turn: float) -> Array:
    angles = math.radians(turn) + np.linspace(0, 2 * math.pi, len(radii), endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)]) * np.array(radii)[:, None]


CORNERS = {
    "square": _polygon([1.25] * 4, 45),
    "triangle": _polygon([1.4] * 3, 90),
    "diamond": _polygon([1.3] * 4, 0),
    "wedge": _polygon([1.4] * 3, 270),
    "star": _polygon([1.5, 0.7] * 5, 90),
    "arrow": _polygon([1.4] * 3, 0),
}
"""The corners [corner, x and y] of each shape except the circle. Each has about the area of a circle of radius 1."""
SHAPES = ("circle", *CORNERS)


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def shape(number: int) -> str:
    """With 7 shapes and 8 colours, the first 56 procedures all look different."""
    return SHAPES[number % len(SHAPES)]


def shades(count: int) -> list[str]:
    """Return colours from pale to dark, for ordered things such as ages. The order is also visible in greyscale."""
    stops = np.array([[232, 180, 60], [60, 165, 140], [45, 95, 160], [40, 20, 75]])
    along = np.linspace(0, 3, count) if count > 1 else [2]
    mixed = np.column_stack([np.interp(along, range(4), channel) for channel in stops.T])
    return ["#" + bytes(map(round, row)).hex() for row in mixed]
