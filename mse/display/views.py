"""A view is the tables and sentences that show an object. A terminal and a notebook show the same view."""

import html
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import TypeAlias, TypeVar

from mse.display.tables import Table, plain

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
