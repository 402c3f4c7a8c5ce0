"""The layout of a panel, in pixels from its top left corner. The page and matplotlib both use it."""

import functools
import math
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mse.numerics.arrays import Array
from mse.workflows.report.drawing.charts import Line, Panel, Points

TEXT, TITLE, NAME, LEADING = 11, 12, 10, 14
"""Three font sizes, and the distance between lines."""
BOLD = 1.14

_REACHES = (12, 22, 34)
"""The distances from a point at which its label may be placed."""

_Box = tuple[float, float, float, float]


@functools.cache
def _letter_width(letter: str) -> float:
    if unicodedata.combining(letter):
        return 0
    if letter in "mwMW%@<>=+&#−" or unicodedata.east_asian_width(letter) in "WF":
        return 1
    return 0.36 if letter in " .,:;'|!ijlIft()[]-/" else 0.74 if letter.isupper() else 0.62


def text_width(text: str, size: float) -> float:
    """Estimate the width in DejaVu Sans, which is matplotlib's font and is wider than the fonts of browsers."""
    return size * sum(map(_letter_width, text))


@functools.lru_cache(maxsize=4096)
def wrapped(text: str, size: float, room: float) -> tuple[str, ...]:
    """Wrap text to fit `room`, losing none of it. Lines break after a space, `_`, `-` or `/` where possible."""
    lines, rest = [], text
    while text_width(rest, size) > room:
        fit = max(int(np.searchsorted(np.cumsum([size * _letter_width(c) for c in rest]), room)), 1)
        cut = next((n for marks in (" ", "_-/") if (n := max(rest.rfind(c, 0, fit) for c in marks) + 1) > fit / 3), fit)
        lines.append(rest[:cut].rstrip())
        rest = rest[cut:]
    return (*lines, rest) if rest else tuple(lines)


class PointLabel(NamedTuple):
    points: Points
    x: float
    y: float
    """The middle of the text."""
    leader: tuple[float, float, float, float]
    """The line from the edge of the point to the edge of the text, as x, y, x, y."""

    @property
    def box(self) -> _Box:
        half = text_width(self.points.name, NAME) / 2
        return self.x - half, self.y - 6.5, self.x + half, self.y + 6.5


@dataclass(frozen=True)
class PanelLayout:
    """The size and the margins that all the panels of a figure share, so that they line up."""

    width: float
    height: float
    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def of(cls, panels: Sequence[Panel], size: tuple[int, int]) -> "PanelLayout":
        width, tall = size[0], size[1] - 66
        ticks = max((text_width(words, TEXT) for panel in panels for words in panel.y.ticks.values()), default=0)
        left = round(14 + ticks + LEADING * max(len(wrapped(panel.y.label, TEXT, tall)) for panel in panels))
        overhang = max((text_width(words, TEXT) / 2 for panel in panels for words in panel.x.ticks.values()), default=0)
        bare = cls(width, 0, left, 0, width - round(max(overhang, 10)), tall)
        top = 10 + LEADING * max(len(bare.headings(panel)) for panel in panels)
        below = 28 + LEADING * max(len(bare.x_label(panel)) for panel in panels)
        return cls(width, top + tall + below, left, top, bare.right, top + tall)

    def headings(self, panel: Panel) -> list[tuple[str, bool]]:
        """Return the lines above the plot, each with a flag that is true if it belongs to the title."""
        room = self.width - self.left - 2
        titles = [(line, True) for line in wrapped(panel.title, TITLE * BOLD, room)]
        return titles + [(line, False) for line in wrapped(panel.subtitle, TEXT, room)]

    def x_label(self, panel: Panel) -> tuple[str, ...]:
        return wrapped(panel.x.label, TEXT, self.right - self.left)

    def y_label(self, panel: Panel) -> tuple[str, ...]:
        return wrapped(panel.y.label, TEXT, self.bottom - self.top)

    def x(self, panel: Panel, values: ArrayLike) -> Array:
        return self.left + (self.right - self.left) * panel.x.fraction(values)

    def y(self, panel: Panel, values: ArrayLike) -> Array:
        return self.bottom - (self.bottom - self.top) * panel.y.fraction(values)

    def names(self, panel: Panel) -> Iterator[PointLabel]:
        """Place a label beside each named point, avoiding overlaps. A point with no room appears only in the legend."""
        lone = [mark for mark in panel.marks if isinstance(mark, Points) and np.size(mark.x) == 1]
        if not any(mark.name for mark in lone):
            return
        spots = [(self.x(panel, mark.x).flat[0], self.y(panel, mark.y).flat[0]) for mark in lone]
        named = [(mark, spot) for mark, spot in zip(lone, spots, strict=True) if mark.name]
        points = [(x - 5, y - 5, x + 5, y + 5) for x, y in spots]
        texts: list[_Box] = []
        leaders: list[_Box] = []
        pairs = (mark for mark in panel.marks if isinstance(mark, Line) and np.size(mark.x) == 2)
        ends = ((self.x(panel, mark.x), self.y(panel, mark.y)) for mark in pairs)
        level_lines = [(x[0], y[0], x[1], y[1]) for x, y in ends if y[0] == y[1]]
        for mark, spot in reversed(named):  # The points that are drawn on top are labelled first.
            # A horizontal line would cross out a label, so such places are tried last.
            for name in sorted(_places(mark, *spot), key=lambda n: any(_overlap(n.box, at) for at in level_lines)):
                if not self._holds(name.box) or any(_overlap(name.box, at) for at in (*points, *texts, *leaders)):
                    continue
                along = [(x - 1, y - 1, x + 1, y + 1) for x, y in np.linspace(name.leader[:2], name.leader[2:], 6)]
                if not any(_overlap(step, other) for step in along for other in texts):
                    texts.append(name.box)
                    leaders += along
                    yield name
                    break

    def _holds(self, place: _Box) -> bool:
        return self.left + 2 <= place[0] and place[2] <= self.right and self.top <= place[1] and place[3] <= self.bottom


def _places(mark: Points, x: float, y: float) -> Iterator[PointLabel]:
    """Yield the possible places for a label, nearest first.

    Slanting leader lines come first, because they cannot be mistaken for range bars.
    """
    half = text_width(mark.name, NAME) / 2
    for reach in _REACHES:
        for degrees in (45, 135, 315, 225, 70, 110, 290, 250, 15, 165, 345, 195):
            right, down = math.cos(math.radians(degrees)), -math.sin(math.radians(degrees))
            end = x + reach * right, y + reach * down
            middle = end[0] + math.copysign(half, right), end[1] + 5 * down
            yield PointLabel(mark, *middle, (x + 4 * right, y + 4 * down, *end))


def _overlap(one: _Box, other: _Box) -> bool:
    return one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]
