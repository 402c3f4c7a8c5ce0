"""One table, saved in each of the ways that people save tables."""

import codecs
import gzip
import io
from collections.abc import Callable, Sequence
from pathlib import Path

Rows = Sequence[Sequence[object]]
"""A header, then rows of numbers or text. None is a missing value, and a header that is an int is an age."""


def _text(rows: Rows, delimiter=",", end="\n", missing="", number=repr, cell=lambda text: text) -> str:
    def written(value):
        return cell(missing if value is None else value if isinstance(value, str) else number(value))

    return "".join(delimiter.join(map(written, row)) + end for row in rows)


def _comma(value) -> str:
    return repr(value).replace(".", ",")


def _grouped(separator: str, decimal="."):
    def number(value):
        # Years are not grouped, and a fourth decimal place tells 1.2340 from 1,234.
        text = repr(value) if isinstance(value, int) else f"{value:,.{max(4, len(repr(value).partition('.')[2]))}f}"
        return text.replace(",", "_").replace(".", decimal).replace("_", separator)

    return number


def _quoted(text: str) -> str:
    return f'"{text}"'


def _headers(rows: Rows, name: Callable[[object], object]) -> Rows:
    return [[name(header) for header in rows[0]], *rows[1:]]


def _ages(pattern: str, last: str | None = None):
    def form(rows: Rows) -> str:
        oldest = rows[0][-1]
        names = {
            age: (last if last and age == oldest else pattern).format(age) for age in rows[0] if isinstance(age, int)
        }
        return _text(_headers(rows, lambda header: names.get(header, header)))

    return form


def _long(rows: Rows) -> Rows:
    keys = sum(not isinstance(header, int) for header in rows[0])
    if keys == len(rows[0]):
        return rows
    body = [
        [*row[:keys], age, value] for row in rows[1:] for age, value in zip(rows[0][keys:], row[keys:], strict=True)
    ]
    return [[*rows[0][:keys], "age", "value"], *body]


def _from_r(rows: Rows, corner: Sequence[str], delimiter: str) -> str:
    header = [*corner, *(f'"X{name}"' if isinstance(name, int) else f'"{name}"' for name in rows[0])]
    return _text([header, *([f'"{n}"', *row] for n, row in enumerate(rows[1:], 1))], delimiter, missing="NA")


def _by_year(form: Callable[[Rows], str]) -> Callable[[Rows], str]:
    """Limit a form to the tables whose rows are years."""
    return lambda rows: form(rows) if rows[0][0] == "year" else _text(rows)


def _by_year_and_age(form: Callable[[Rows], str]) -> Callable[[Rows], str]:
    return lambda rows: form(rows) if rows[0][0] == "year" and isinstance(rows[0][1], int) else _text(rows)


def _transposed(rows: Rows, corner: str) -> Rows:
    header, *body = zip(*rows, strict=True)
    return [[corner, *header[1:]], *body]


def _matrix(rows: Rows, delimiter: str, corner: Sequence[str] = (), name=str) -> str:
    """As R writes a matrix, whose first column is its row names."""
    header = [*corner, *map(name, rows[0][1:])]
    return _text([header, *([name(row[0]), *row[1:]] for row in rows[1:])], delimiter, missing="NA")


def _unquoted(rows: Rows, delimiter: str) -> str:
    return _text([rows[0], *([n, *row] for n, row in enumerate(rows[1:], 1))], delimiter, missing="NA")


def _flquant(rows: Rows) -> str:
    header, *body = _long(rows)
    frame = [["age", "year", "unit", "season", "area", "iter", "data"]]
    for row in body:
        cell = dict(zip(header, row, strict=True))
        iteration = cell.get("replicate", 0) + 1
        frame.append([cell.get("age", "all"), cell["year"], "unique", "all", "unique", iteration, row[-1]])
    return _from_r(frame, ['""'], ",")


def _fishing_years(name: Callable[[int], str]) -> Callable[[Rows], str]:
    return _by_year(lambda rows: _text([rows[0], *([name(row[0]), *row[1:]] for row in rows[1:])]))


def _translated(rows: Rows, **names: str) -> Rows:
    return _headers(rows, lambda name: f"{names['age']} {name}" if isinstance(name, int) else names.get(name, name))


def workbook(rows: Rows, title: str | None = None, **sheets: Rows) -> bytes:
    import openpyxl

    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in ([title], [], *([None, *row] for row in rows)) if title else rows:
        book.active.append(list(row))
    for name, others in sheets.items():
        sheet = book.create_sheet(name)
        for row in others:
            sheet.append(list(row))
    book.save(file)
    return file.getvalue()


FORMS: dict[str, Callable[[Rows], str | bytes]] = {
    "plain": _text,
    "byte-order mark": lambda rows: codecs.BOM_UTF8 + _text(rows).encode(),
    "UTF-16": lambda rows: _text(rows, "\t", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda rows: _text(rows).encode("utf-16-be"),
    "Windows-1252": lambda rows: ("Données révisées – été\n" + _text(rows)).encode("cp1252"),
    "French Excel": lambda rows: _text(rows, ";", "\r\n", number=_comma).encode("cp1252"),
    "semicolons": lambda rows: _text(rows, ";"),
    "sep= line": lambda rows: "sep=;\n" + _text(rows, ";"),
    "tabs": lambda rows: _text(rows, "\t"),
    "spaces": lambda rows: _text(rows, "   ", missing="NA"),
    "CRLF": lambda rows: _text(rows, end="\r\n"),
    "CR": lambda rows: _text(rows, end="\r"),
    "title": lambda rows: "Table 3. Herring, as of 2020\n\n" + _text(rows),
    "title from a spreadsheet": lambda rows: _text([["Herring", *[None] * (len(rows[0]) - 1)], *rows]),
    "comments": lambda rows: "# from the survey, 2020\n" + _text(rows[:2]) + "# revised, twice\n" + _text(rows[2:]),
    "footnote": lambda rows: _text(rows) + "\nSource: the annual report\n",
    "empty rows": lambda rows: _text([[], *rows[:2], [None] * len(rows[0]), [], *rows[2:], [None] * len(rows[0])]),
    "empty last column": lambda rows: _text(rows, end=",\n"),
    "remarks": lambda rows: _text([[*rows[0], "Notes"], *([*row, "as revised"] for row in rows[1:])]),
    "upper case": lambda rows: _text(_headers(rows, lambda header: str(header).upper())),
    "stray spaces": lambda rows: _text(rows, cell=lambda text: f" {text}\u00a0 "),
    "age3": _ages("age{}"),
    "Age 3": _ages("Age {}"),
    "X3": _ages("X{}", "X{}."),
    "a3": _ages("a{}"),
    "10+": _ages("{}", "{}+"),
    "write.csv": lambda rows: _from_r(rows, ['""'], ","),
    "write.table": lambda rows: _from_r(rows, [], " "),
    "quoted numbers": lambda rows: _text(rows, cell=_quoted),
    "thousands with commas": lambda rows: _text(rows, number=_grouped(","), cell=_quoted),
    "thousands with points": lambda rows: _text(rows, ";", number=_grouped(".", ",")),
    "thousands with spaces": lambda rows: _text(rows, ";", number=_grouped("\u202f", ",")),
    "exponents": lambda rows: _text(rows, number=lambda value: f"{value:.16E}" if value % 1 else repr(value)),
    "NA": lambda rows: _text(rows, missing="NA"),
    "dash": lambda rows: _text(rows, missing="-"),
    "long": lambda rows: _text(_long(rows)),
    "rows in any order": lambda rows: _text([rows[0], *rows[:0:-2], *rows[-2:0:-2][::-1]]),
    "columns in any order": lambda rows: _text([row[::-1] for row in rows]),
    "years across": _by_year(lambda rows: _text(_transposed(rows, "age" if len(rows[0]) > 2 else "series"))),
    "age\\year": _by_year_and_age(lambda rows: _text(_transposed(rows, "Age\\Year"))),
    "year/age": _by_year_and_age(lambda rows: _text([["Year/Age", *rows[0][1:]], *rows[1:]])),
    "matrix": _by_year(lambda rows: _matrix(rows, ",", ['""'], _quoted)),
    "matrix with ages as rows": _by_year_and_age(lambda rows: _matrix(_transposed(rows, ""), ",", ['""'], _quoted)),
    "write.table of a matrix": _by_year(lambda rows: _matrix(rows, " ", name=_quoted)),
    "unquoted matrix": _by_year(lambda rows: _matrix(rows, "\t")),
    "unquoted matrix with ages as rows": _by_year_and_age(lambda rows: _matrix(_transposed(rows, ""), " ")),
    "unquoted write.table": lambda rows: _unquoted(_long(rows), " "),
    "Var1, Var2, Freq": _by_year_and_age(
        lambda rows: _from_r([["Var1", "Var2", "Freq"], *_long(rows)[1:]], ['""'], ",")
    ),
    "FLQuant": lambda rows: _flquant(rows) if "year" in rows[0] else _text(rows),
    "2019/20": _fishing_years(lambda year: f"{year}/{(year + 1) % 100:02}"),
    "2019-20": _fishing_years(lambda year: f"{year}-{(year + 1) % 100:02}"),
    "2019/2020": _fishing_years(lambda year: f"{year}/{year + 1}"),
    "French": lambda rows: _text(_translated(rows, year="Année", age="Âge", replicate="Réplique"), ";", number=_comma),
    "French without accents": lambda rows: _text(_translated(_long(rows), year="annee", age="age", value="valeur")),
    "Spanish": lambda rows: _text(_translated(rows, year="Año", age="Edad")).encode("cp1252"),
    "Spanish without accents": lambda rows: _text(_translated(_long(rows), year="ANO", age="edad", value="valor")),
    "footnotes with commas": lambda rows: _text(rows) + "Source: DFO, 2020\nRevised in May, June, July, and August\n",
    "footnote below spaces": lambda rows: _text(rows, " ", missing="NA") + "Source: DFO, Pacific Region\n",
    "gzip": lambda rows: gzip.compress(_text(rows).encode()),
    "xlsx": workbook,
    "xlsx with a title": lambda rows: workbook(rows, "Herring"),
}


def save(path: Path, rows: Rows, form: str = "plain") -> Path:
    saved = FORMS[form](rows)
    path.write_bytes(saved.encode() if isinstance(saved, str) else saved)
    return path
