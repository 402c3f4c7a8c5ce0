"""Reading a table of real numbers at length."""

import numpy as np

from mse.errors import InputError
from mse.io.cells import folded
from mse.io.key_names import meaning
from mse.io.table_keys import key_column, read_key
from mse.io.tables import Table
from mse.numerics.arrays import Array, Vector


def numbers_at_length(table: Table, years: range, column: str | None = None) -> tuple[Vector, Array]:
    """Return the length classes, and the numbers [year, class], which are NaN in a year that has no rows."""
    year = key_column(table, "year")
    others = [
        name
        for name in table.columns
        if name and meaning(name) not in ("year", "length", "note") and folded(name) not in table.chosen_by
    ]
    if column is None and len(others) == 1:
        column = others[0]
    if year is None or column is None or not table.has("length"):
        words = "a table of lengths needs three columns: year, length and the numbers. Add up any categories first."
        raise InputError.at(table.header_place, words)
    labels = read_key(table, year, "year")[0]
    lengths, numbers = table.numbers("length", [column]), table.numbers(column, ["length"])
    for name, values in (("length", lengths), (column, numbers)):
        table.refuse(name, ~(np.isfinite(values) & (values >= 0)), lambda _: "but must be a number of at least 0")
    classes, positions = np.unique(lengths, return_inverse=True)
    repeated = np.ones(len(table), bool)
    repeated[np.unique(labels * len(classes) + positions, return_index=True)[1]] = False
    table.refuse("length", repeated, lambda _: "but this year has that length already. Add the two rows up")
    counts, wanted = np.full((len(years), len(classes)), np.nan), (labels >= years.start) & (labels < years.stop)
    counts[labels[wanted] - years.start] = 0
    counts[labels[wanted] - years.start, positions[wanted]] = numbers[wanted]
    return classes, counts
