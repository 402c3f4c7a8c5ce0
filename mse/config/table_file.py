"""`TableFile`, a table that is named in YAML. It is read once, when the study is loaded, and is kept in the study."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic_core import core_schema

from mse.config.part import Part, elsewhere, walk
from mse.config.scalars import AS_WRITTEN, Name
from mse.errors import InputError
from mse.io.input_warnings import issue
from mse.io.nodes import GivenFunction, GivenMatrix, path_of
from mse.io.tables.arrays import TableArray, to_array
from mse.io.tables.cells import folded
from mse.io.tables.given import NO_LABELS, GivenTable
from mse.io.tables.table import Table, read_table


class TableChoice(Part):
    """A path, or these keys."""

    table: Name
    """A CSV, text or .xlsx file, optionally gzipped."""
    sheet: Name | None = None
    """A workbook's sheet."""
    column: Name | None = None
    """The column of values.

    The other columns, apart from year, age and replicate, are ignored.
    """
    where: dict[str, Name] | None = None
    """Use only matching rows, as in `{stock: SOG}`."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return {"table": value} if isinstance(value, str) else value


@dataclass(frozen=True, eq=False)
class TableFile:
    table: Table
    choice: TableChoice
    _grids: dict[Any, TableArray] = field(default_factory=dict, repr=False)
    _parts: dict[tuple[str, ...], dict[tuple[str, ...], "TableFile"]] = field(default_factory=dict, repr=False)

    @property
    def path(self) -> Path:
        return self.table.path

    @property
    def sha256(self) -> str:
        return self.table.sha256

    @property
    def grids(self) -> list[TableArray]:
        """The arrangements of the values that have been asked for so far."""
        parts = (part for split in self._parts.values() for part in split.values())
        return [*self._grids.values(), *(grid for part in parts for grid in part.grids)]

    def parts(self, columns: tuple[str, ...]) -> Mapping[tuple[str, ...], "TableFile"]:
        """Split the rows by their text in these columns. The keys of the result are folded to one case."""
        if not columns:
            return {(): self}
        if columns not in self._parts:
            cells = dict.fromkeys(zip(*(map(folded, self.table.texts(column)) for column in columns), strict=True))
            self._parts[columns] = {
                cell: TableFile(self.table.where(dict(zip(columns, cell, strict=True))), self.choice) for cell in cells
            }
        return self._parts[columns]

    def grid(self, keys: Sequence[str], across: str | None = None) -> TableArray:
        """The values, arranged by whichever of `keys` the table has."""
        request = tuple(keys), across
        if request not in self._grids:
            self._grids[request] = to_array(self.table, keys, across, self.choice.column)
        return self._grids[request]

    def largest(self, key: str) -> int:
        """Return the largest label in a key column. An arranged table gives it without reading the column again."""
        arranged = next((grid.labels[key] for grid in self._grids.values() if key in grid.labels), None)
        return int((self.table.integers(key) if arranged is None else arranged).max())

    def written(self, context: Any) -> Any:
        context.get("given", []).append(self.table.given)
        keys = self.choice.model_dump(exclude_none=True) | {"table": context.get("file", path_text)(self)}
        return keys if len(keys) > 1 else keys["table"]

    @classmethod
    def validate(cls, value: Any, info: Any) -> "TableFile":
        if isinstance(value, TableFile):
            return value
        named = value.get("table") if isinstance(value, dict) else value
        if isinstance(named, list | GivenMatrix):
            raise ValueError(f"must be the path of a table, or a table with labels. {NO_LABELS}")
        if not isinstance(value, str | dict) or isinstance(named, GivenFunction):
            raise ValueError("must be the path of a table.")
        given = named if isinstance(named, GivenTable) else None
        if given:
            value = {**value, "table": str(given)} if isinstance(value, dict) else str(given)
        choice = TableChoice.model_validate(value)
        if given is None and re.fullmatch("<table [0-9a-f]+>", choice.table):
            raise ValueError("was a table in a program's memory, of which only the name is stored. Give it again.")
        path = given.path if given else path_of(choice.table, named)
        read = (info.context or {}).get("tables", {})
        key = (
            (given, path) if given else path.resolve(),
            choice.sheet,
            choice.column,
            tuple((choice.where or {}).items()),
        )
        if key not in read:
            try:
                table = read_table(given or path, choice.sheet, quiet=True)
                read[key] = cls(table.where(choice.where) if choice.where else table, choice)
            except InputError as error:
                raise (
                    elsewhere(error) if given or path.is_file() else ValueError(f"cannot be read. {error}")
                ) from None
        return read[key]

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> Any:
        return core_schema.with_info_plain_validator_function(cls.validate, serialization=AS_WRITTEN)

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> Any:
        return {"type": ["string", "object"], "x-kind": "table"}


def issue_table_warnings(part: Any) -> None:
    """Issue the warnings of the tables in `part`. Those of a study are reported with its other warnings instead."""
    tables = (inner.table for _, inner in walk(part) if isinstance(inner, TableFile))
    for problem in dict.fromkeys(problem for table in tables for problem in table.warnings):
        issue(problem)


def path_text(file: Any) -> str:
    """Return the absolute path of a table or a plug-in file, or the name of a table that a program gave."""
    if isinstance(file, TableFile) and file.table.given:
        return str(file.table.given)
    return str(file.path.resolve().as_posix())
