"""The units in which an index is given, and the writer of its tables."""

from pathlib import Path

import pandas as pd

from mse.errors import InputError
from mse.io.atomic import make_folder
from mse.io.csv_files import write_csv
from mse.io.guard import check_outputs

_TONNES = {"t": 1, "kt": 1000}


def tonnes_in(unit: str) -> float:
    if unit not in _TONNES:
        raise InputError.at(None, f"unit must be t or kt, not {unit}.")
    return _TONNES[unit]


def cells(table: pd.DataFrame) -> list[list[object]]:
    """The rows of a table, with None for a missing value."""
    return table.astype(object).where(table.notna(), None).to_numpy().tolist()


def write_tables(tables: list[tuple[Path, pd.DataFrame]], force: bool) -> None:
    """Write CSV files. Without `force`, only a file that starts with the same header is replaced."""
    if len({path.resolve() for path, _ in tables}) < len(tables):
        raise InputError.at(tables[0][0], "two tables cannot be written to one file. Give each a name of its own.")
    headers = {path.resolve(): ",".join(table.columns).encode() for path, table in tables}

    def is_ours(path: Path) -> bool:
        with path.open("rb") as file:
            return file.readline(1000) == headers[path.resolve()] + b"\n"

    check_outputs([path for path, _ in tables], force, is_ours)
    for path, table in tables:
        make_folder(path.parent)
        write_csv(path, list(table.columns), cells(table))
