"""Tables and views. A view is the tables and sentences that show an object, in a terminal or a notebook."""

import html
import math
import numbers
import unicodedata
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

_GAP = 2
_MOST_HTML_ROWS = 300


class Table(NamedTuple):
    """Floats are shown with four significant digits, and None as an empty cell."""

    title: str | None
    header: Sequence[object]
    rows: Sequence[Iterable[object]]
    labels: int = 1
    """The number of columns that name a row."""

    def text(self, room: float = math.inf) -> str:
        """Nothing is cut short: columns that do not fit in `room` go on in a further table, with the labels again."""
        cells = [[plain(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(_width(row[column]) for row in cells) for column in range(len(self.header))]
        lines, right = [cells[0], ["-" * width for width in widths], *cells[1:]], self._figures(cells[1:])
        panels = (
            "\n".join(
                (" " * _GAP).join(_padded(line[c], widths[c], c in right) for c in columns).rstrip() for line in lines
            )
            for columns in _panels(widths, self.labels, room)
        )
        return (f"{plain(self.title)}\n" if self.title else "") + "\n\n".join(panels)

    def html(self) -> str:
        cells = [[plain(cell) for cell in row] for row in self.rows[:_MOST_HTML_ROWS]]
        right = self._figures(cells)

        def line(tag: str, row: Iterable[str]) -> str:
            sides = ("right" if column in right else "left" for column in range(len(self.header)))
            tagged = (
                f'<{tag} style="text-align:{s}">{html.escape(c)}</{tag}>' for s, c in zip(sides, row, strict=True)
            )
            return f"<tr>{''.join(tagged)}</tr>"

        title = f"<p><b>{html.escape(plain(self.title))}</b></p>" if self.title else ""
        head, body = line("th", map(plain, self.header)), "".join(line("td", row) for row in cells)
        more = len(self.rows) - len(cells)
        rest = f"<p>Not shown: {counted(more, 'more row')}.</p>" if more else ""
        return f'{title}<table style="margin-left:0"><thead>{head}</thead><tbody>{body}</tbody></table>{rest}'

    def _figures(self, cells: list[list[str]]) -> set[int]:
        return {c for c in range(self.labels, len(self.header)) if all(_is_figure(row[c]) for row in cells)}


def plain(value: object) -> str:
    """A cell as one line of text, with no character that a terminal would act on."""
    if value is None:
        return ""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        number = float(value)
        return "NaN" if math.isnan(number) else f"{number:.0f}" if 1e4 <= abs(number) < 1e12 else f"{number:.4g}"
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in str(value))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _panels(widths: list[int], labels: int, room: float) -> list[list[int]]:
    first = list(range(min(labels, len(widths))))
    panels = [first.copy()]
    for column in range(len(first), len(widths)):
        if len(panels[-1]) > len(first) and sum(widths[c] + _GAP for c in panels[-1]) + widths[column] > room:
            panels.append(first.copy())
        panels[-1].append(column)
    return panels


def _is_figure(text: str) -> bool:
    """Whether a cell is empty or one number. A column of these is set flush right."""
    try:
        float(text.replace(",", "").removesuffix("%") or 0)
    except ValueError:
        return False
    return True


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def _padded(text: str, width: int, right: bool) -> str:
    padding = " " * (width - _width(text))
    return padding + text if right else text + padding


def three_digits(value: float) -> str:
    """A number for a message: three significant digits, or all its whole digits if it has more."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


View: TypeAlias = Iterable[Table | str]
"""An empty string is a blank line in a terminal."""


class Note(str):
    """A sentence that a command prints to standard error."""


def caution(message: str) -> Note:
    return Note(f"Warning: {plain(message)}")


def as_html(view: View) -> str:
    parts = (
        part.html() if isinstance(part, Table) else f'<div style="white-space:pre-wrap">{html.escape(part)}</div>'
        for part in view
    )
    # Without these classes, Jupyter takes the text between two dollar signs for mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Viewable:
    """The base class of objects that show themselves."""

    @abstractmethod
    def view(self) -> View:
        """Yield the text and the tables that show the object."""

    def _repr_html_(self) -> str:
        return as_html(self.view())

    def __repr__(self) -> str:
        return "\n".join(part.text() if isinstance(part, Table) else part for part in self.view())


Item = TypeVar("Item", bound=Viewable)


class ViewableDict(dict[str, Item], Viewable):
    def view(self) -> Iterator[Table | str]:
        for item in self.values():
            yield from item.view()
