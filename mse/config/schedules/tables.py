"""Reading a table's values for the years, ages and replicates of an `EvalContext`."""

from itertools import product

import numpy as np

from mse.config import TableFile
from mse.config.schedules.context import EvalContext
from mse.errors import InputError, Problem, listed, shown
from mse.io.tables.arrays import TableArray
from mse.io.tables.cells import folded
from mse.numerics.arrays import Array, Integers, Mask, stacked
from mse.population.classes import AXES, PLURALS, Classes


def grid_of(table: TableFile, by_age: bool) -> TableArray:
    return table.grid(("replicate", "year", "age"), "age") if by_age else table.grid(("replicate", "year"))


def years_of(table: TableFile, by_age: bool) -> range:
    """Return the years from a table's first to its last."""
    labels = [grid_of(part, by_age).labels for part in table.parts(class_columns(table)).values()]
    if any("year" not in label for label in labels):
        raise InputError.at(table.table.header_place, "this table needs a year column.")
    years = np.concatenate([label["year"] for label in labels])
    return range(int(years.min()), int(years.max()) + 1)


def last_year_of(table: TableFile) -> int | None:
    """Return the last year of a table that has been evaluated, or None if it has no years."""
    years = [grid.labels["year"][-1] for grid in table.grids if "year" in grid.labels]
    return int(years[0]) if years else None


def replicate_rows(count: int, table: TableFile, context: EvalContext) -> Integers:
    """Return the row that each replicate uses in a table with `count` replicates."""
    if count < context.replicates and not context.cycle:
        context.refuse(
            f"has {count:,} replicates in {shown(table.path)}, but the study runs {context.replicates:,}. "
            "Run fewer, or add `reuse: cycle` to the operating model to use them again."
        )
    first, path = context.agreed.setdefault("replicates", (count, table.path))
    if first != count and min(first, count) < context.replicates:
        context.refuse(
            f"has {count:,} replicates in {shown(table.path)}, and {shown(path)} has {first:,}. "
            "Tables that are reused need the same number, so that their rows stay together."
        )
    return context.streams.replicates % count


def rows_by_replicate(file: TableFile, context: EvalContext) -> Integers:
    """Return the row that each replicate uses in a table of draws, by its `replicate` column or else in order."""
    table = file.table
    if table.has("year") or table.has("age"):
        context.refuse("takes one number for each replicate, so its table cannot have years or ages.")
    labels = table.integers("replicate") if table.has("replicate") else np.arange(len(table))
    if not np.array_equal(np.sort(labels), np.arange(len(labels))):
        raise InputError.at(table.path, "the replicate column must count from 0, with no gap and no repeat.")
    return np.argsort(labels)[replicate_rows(len(labels), file, context)]


def class_columns(table: TableFile) -> tuple[str, ...]:
    """Return the axes for which the table has a column, unless `where` has chosen its rows by that column."""
    return tuple(axis for axis in AXES if table.table.has(axis) and axis not in table.table.chosen_by)


def check_names(table: TableFile, column: str, axis: str, classes: Classes) -> None:
    """Refuse the cells of a column that are not the name of a season, area or sex of the model."""
    names = classes.names(axis)
    known = set(map(folded, names))
    strange = np.array([folded(text) not in known for text in table.table.texts(column)])
    table.table.refuse(column, strange, lambda _: f"but the model's {PLURALS[axis]} are {listed(names)}")


def class_values(table: TableFile, context: EvalContext, hint: str = "", absent: float | None = None) -> Array:
    """Like `table_values`, for a table that may have columns for season, area and sex.

    A combination of these that has no rows gets the value `absent`, and is an error if that is None.
    """
    axes, whole = tuple(filter(context.classes.names, class_columns(table))), context.at(axes=())
    if table.table.has("value") and table.choice.column is None:
        for axis in filter(lambda axis: axis not in axes, class_columns(table)):
            cure = (
                f"Declare the model's `{PLURALS[axis]}`, remove the column, or choose one of its values with `where`."
            )
            raise InputError.at(table.table.header_place, f'the column "{axis}" would be ignored. {cure}')
    if not axes:
        return context.folded(table_values(table, whole, hint=hint))
    for axis in axes:
        context.need(axis)
    parts, arrays = table.parts(axes), []
    cells = list(product(*map(context.classes.names, axes)))
    if not parts.keys() <= {tuple(map(folded, cell)) for cell in cells}:
        for axis in axes:
            check_names(table, axis, axis, context.classes)
    for cell in cells:
        if (part := parts.get(tuple(map(folded, cell)))) is None and absent is None:
            raise InputError.at(table.table.header_place, f"this table has no rows for {', '.join(cell)}.")
        where = f" for {', '.join(cell)}{hint}"
        arrays.append(np.full((1, 1, 1), absent) if part is None else table_values(part, whole, hint=where))
    values = stacked(arrays, axis=1)
    shape = [size if axis in axes else 1 for axis, size in zip(AXES, context.classes.shape, strict=True)]
    return context.folded(values.reshape(len(values), *shape, *values.shape[2:]))


def table_values(table: TableFile, context: EvalContext, needed: Mask | None = None, hint: str = "") -> Array:
    """Return a table's values, [year or 1, age or 1, replicate or 1].

    A gap is an error, except that gaps outside the `needed` years, if those are given, become NaN.
    """
    grid = grid_of(table, context.by_age)
    if grid.plus_group not in (None, context.ages[-1]):
        message = f"the plus group here is age {grid.plus_group}, but the model's is age {context.ages[-1]}."
        raise InputError.at(table.table.header_place, message)
    wanted = {"age": np.array(context.ages)} if context.by_age else {}
    if unused := [str(age) for age in grid.labels.get("age", ()) if age not in context.ages]:
        ages = f"the model has ages {context.ages[0]} to {context.ages[-1]}"
        table.table.warn(Problem(table.table.header_place, f"{ages}, so age {listed(unused, 5)} here is not used."))
    rows = None
    if "replicate" in grid.labels:
        if (first := grid.labels["replicate"][0]) != 0:
            raise InputError.at(grid.place(replicate=first), f"replicates count from 0, but the first is {first}.")
        count = int(grid.labels["replicate"][-1]) + 1
        rows = replicate_rows(count, table, context)
        wanted["replicate"] = np.arange(min(count, context.replicates))
    era = (
        "projection"
        if context.years.start in context.projection
        else "run"
        if context.years.stop > context.history.stop
        else "history"
    )
    needs = f"the {era} needs a number there{hint}"
    years = np.array(context.years)
    if needed is not None and needed.any():
        grid.take(needs, False, year=years[needed], **wanted)
    values = grid.take(needs, needed is not None, year=years, **wanted)
    values = values.transpose(1, 2, 0) if context.by_age else values.T[:, None]

    impossible = ~(context.bounds.allows(values) | np.isnan(values))
    if impossible.any():
        cell = np.unravel_index(impossible.argmax(), values.shape)
        labels = {"year": context.years[cell[0]], "age": context.ages[cell[1]], "replicate": int(cell[2])}
        subject = ".".join(
            str(key)
            for key in context.keys
            if key not in ("history", "future", "values") or key == context.keys[0] == "history"
        )
        where = context.cell(cell, wanted.get("replicate"))
        raise InputError.at(
            grid.place(**labels), f"{subject} is {values[cell]:.6g} {where}, but must be {context.bounds}."
        )
    return np.ascontiguousarray(values) if rows is None else values.take(rows, axis=2)
