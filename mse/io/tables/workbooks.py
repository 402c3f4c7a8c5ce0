"""The reader of one sheet of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any

from mse.errors import InputError, Place, suggestion
from mse.io.tables import layout as table_layout
from mse.io.tables.cells import EXACT, folded
from mse.io.tables.layout import Cells, Row

MAX_UNPACKED_BYTES = 50_000_000
MAX_SHEET_CELLS = 1_000_000
_MAX_ELEMENTS_IN_A_ROW = 100_000
_MAX_ELEMENTS_BESIDE_SHEETS = 500_000  # these are all held in memory at once


def read_workbook(raw: bytes, path: Path, sheet: str | None) -> Cells:
    try:
        has_formulas = _inspect(raw, path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            values = _choose_sheet(_open(raw, formulas=False), sheet, path)
            formulas = _open(raw, formulas=True)[values.title] if has_formulas else None
            every = list(_rows(values, formulas, path, comments=True))
    except InputError:
        raise
    except Exception as error:  # openpyxl reports a damaged file with whatever its parsers raise
        raise InputError.at(
            path, f"this is not a readable .xlsx workbook ({str(error)[:100]}). Save it again as .xlsx or CSV."
        ) from None

    rows = [row for row in every if not table_layout.is_comment(row[1][0])]
    position = table_layout.find_header(rows[: table_layout.SAMPLE_ROWS])
    if position is None:
        raise table_layout.no_header(path, rows)
    notes, doubts = table_layout.find_notes(rows[position + 1 :], len(rows[position][1]), path)
    rows = rows[: len(rows) - len(notes)]
    width = max(len(cells) for _, cells in rows[position:])
    table_layout.check_size(path, len(rows), width)
    header, *body = ((line, cells + [""] * (width - len(cells))) for line, cells in rows[position:])
    below = (row for row in every if row[0] > header[0] and table_layout.is_comment(row[1][0]))
    comments = ((line, cells + [""] * (width - len(cells))) for line, cells in below)
    doubts += table_layout.commented_data(comments, body[: table_layout.SAMPLE_ROWS], path)
    return table_layout.assemble(header, [table_layout.to_block(body, width, path, ",")], path, ",", doubts)


def _inspect(raw: bytes, path: Path) -> bool:
    """Refuse a workbook that would unpack to too much, and say whether it holds formulas."""
    too_large = InputError.at(
        path,
        f"the workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:.0f} MB or "
        f"{MAX_SHEET_CELLS:,} cells. Save the sheet as CSV.",
    )
    has_formulas, beside_sheets = False, 0
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES or len(members) > 10_000:
            raise too_large
        for member in members:
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it is compressed in an unusual way")
            with archive.open(member) as stream:
                # Read only the stated size, so that a member with a false size is not unpacked in full.
                content = stream.read(member.file_size).replace(b"\0", b"")
            if b"<!DOCTYPE" in content:
                raise ValueError("it declares XML entities")
            if b"sheetData" not in content:
                beside_sheets += content.count(b"<") if content.lstrip(b"\xef\xbb\xbf\xff\xfe")[:1] == b"<" else 0
            elif content.count(b"<") > 6 * MAX_SHEET_CELLS or any(
                row.count(b"<") > _MAX_ELEMENTS_IN_A_ROW for row in content.split(b"row>")
            ):
                raise too_large
            else:
                has_formulas |= re.search(rb"[<:]f[ >]", content) is not None
    if beside_sheets > _MAX_ELEMENTS_BESIDE_SHEETS:
        raise too_large
    return has_formulas


def _open(raw: bytes, formulas: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=not formulas, keep_links=False)


def _choose_sheet(workbook: Any, name: str | None, path: Path) -> Any:
    sheets = workbook.worksheets
    if name is not None:
        for sheet in sheets:
            if folded(sheet.title) == folded(name):
                return sheet
        raise InputError.at(path, f"there is no sheet {name}. {suggestion(name, (sheet.title for sheet in sheets))}")
    used = [sheet for sheet in sheets if sheet.sheet_state == "visible" and any(_rows(sheet, None, path))]
    if len(used) > 1:
        titles = ", ".join(sheet.title for sheet in used)
        raise InputError.at(path, f"the workbook has several sheets ({titles}). Say which with `sheet`.")
    return (used or sheets)[0]


def _rows(values: Any, formulas: Any, path: Path, comments: bool = False) -> Iterator[Row]:
    """The rows as text, without empty rows, and without comments unless they are asked for."""
    size = 0
    pairs = zip_longest(_cells(values), () if formulas is None else _cells(formulas), fillvalue=())
    for line, (row, typed) in enumerate(pairs, 1):
        size += max(len(row), 1)
        if size > 2 * MAX_SHEET_CELLS:  # empty cells count here too
            raise InputError.at(path, f"the sheet has more than {MAX_SHEET_CELLS:,} cells. Save it as CSV.")
        for cell, source in zip(row, typed, strict=False):
            # A formula whose result is empty text has the type "str".
            if cell.value is None and source.data_type == "f" and cell.data_type != "str":
                raise InputError.at(
                    Place(path, line),
                    f"the formula in {source.coordinate} has no saved result. Open and save the workbook.",
                )
        cells = [_text(cell.value) for cell in row]
        while cells and not cells[-1].strip():
            cells.pop()
        if cells and (comments or not table_layout.is_comment(cells[0])):
            yield line, cells


def _text(value: object) -> str:
    if isinstance(value, float):
        return EXACT + str(value)
    return "" if value is None else str(value)


def _cells(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs state too small a range, and the rest would be lost
    return sheet.iter_rows()
