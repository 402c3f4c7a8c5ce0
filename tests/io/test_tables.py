"""The table reader: every form gives the same numbers, and what is ambiguous is named."""

import numpy as np
import pytest
from support.table_forms import FORMS, save, workbook

from mse.errors import InputError
from mse.io.tables.arrays import to_array
from mse.io.tables.csv_files import write_csv
from mse.io.tables.table import read_table

TABLES = {
    "by year and age": [
        ["year", 8, 9, 10],
        [1998, 0.125, 1234.5, 1234567.25],
        [1999, None, 0.0, 31.0],
        [2000, 2.5, 987.0, None],
        [2001, 1.234, 0.0001, 5000.0],
    ],
    "by age": [["age", "value"], [8, 0.25], [9, 1234.5], [10, 3.0]],
    "one row of ages": [[8, 9, 10], [0.25, 1234.5, 3.0]],
    "a series": [["year", "index"], [1998, 1234.0], [1999, None], [2000, 987.5], [2001, 12.0]],
    "with replicates": [["replicate", "year", 8, 9], [0, 1998, 1.5, 2.0], [1, 1998, 3.0, 4.0], [0, 1999, 5.0, 6.0]],
}
KEYS = ("replicate", "year", "age")


def grid(path, sheet=None):
    return to_array(read_table(path, sheet), KEYS, across="age")


def cells(path, sheet=None):
    read = grid(path, sheet)
    values = read.take("", missing_ok=True)
    labels = [read.labels.get(key, [None]) for key in KEYS]
    found = np.argwhere(~np.isnan(values))
    return {tuple(own[n] for own, n in zip(labels, at, strict=True)): values[tuple(at)] for at in found}


def expected_cells(rows):
    expected = {}
    for row in rows[1:]:
        named = dict(zip(rows[0], row, strict=True))
        for header, value in named.items():
            if header not in KEYS and value is not None:
                age = header if isinstance(header, int) else named.get("age")
                expected[named.get("replicate"), named.get("year"), age] = value
    return expected


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_numbers(tmp_path, form):
    for name, rows in TABLES.items():
        assert cells(save(tmp_path / "table", rows, form)) == expected_cells(rows), name


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "t.csv"

    return write


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ('year,value\n2000,"1,234"\n2001,"5,678.5"\n', [1234, 5678.5]),
        ('year,value\n2000,"1,234"\n2001,"1,234,567"\n', [1234, 1234567]),
        ('year,value\n2000,"1,234"\n2001,"0,5"\n', [1.234, 0.5]),
        ("year;value\n2000;1,234\n2001;2,345\n", [1.234, 2.345]),
        ("year,value\n2000,1.234\n2001,987\n", [1.234, 987]),
        ("year,value\n2000,12%\n2001,−3\n", [0.12, -3]),
        ('"","1","2"\n"2000",4,5\n"2001",6,7\n', [4, 5, 6, 7]),
        ("value\n7\n", [7]),
    ],
)
def test_the_rest_of_a_table_settles_a_separator(file, text, values):
    assert grid(file(text)).take("").ravel().tolist() == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('year,value\n2000,"1,234"\n2001,987\n', 't.csv:2: year 2000 is "1,234", which is ambiguous'),
        ("year\tvalue\n2000\t1,234\n2001\t2,345\n", "ambiguous"),
        ("year;value\n2000;1.234\n2001;987\n", "ambiguous"),
        ("year;value\n2000;1,5\n2001;2.5\n2002;3.5\n", "needs a decimal comma, while other cells have a decimal point"),
        ("year,value\n2000,1,234\n2001,5\n", "t.csv:2: this row has 3 cells, but the header has 2"),
        ("year,value\n2000,1,5\n2001,2,5\n", "A decimal comma or a thousands separator needs quotes"),
        ("year,1,2\n2000,1,2\n2001,1\n", "t.csv:3: this row has 2 cells"),
        ("year,value\n2000,1\n2001,2\n2000,3\n", "t.csv:4: year 2000 is repeated: it is also on line 2"),
        ("year,1,age1\n2000,1,2\n", "the columns 1 and age1 are both age 1"),
        ("year,value,value\n2000,1,2\n", '2 columns are named "value"'),
        ("year,1,2+,3\n2000,1,2,3\n", "2+ is a plus group, but there is also age 3"),
        ("yeer,value\n2000,1\n", 'the column "yeer" would be ignored. Did you mean year?'),
        ("year,low,high\n2000,1,2\n", "any of the columns low, high could hold the values"),
        ("year,value\n2000.5,1\n", "a whole number is needed"),
        ("year,1,2\n2000,1,n/a\n", 't.csv:2: age 2 in 2000 is "n/a", but it is needed'),
        ("year,value\n2000,12 t\n", '"12 t", which is not a number.'),
        ("year,value\n2000,1e999\n", '"1e999"'),
        ("year,value\n2000,inf\n2001,1_000\n", '"1_000"'),
        ("year,value\n2000,#DIV/0!\n", '"#DIV/0!"'),
        ("year,age,value\n2000,1,5\n2001,2,6\n", "there is no row for age 2 in 2000"),
        ('year,value\n2000,"1\n2001,2\n2002,3\n', "t.csv:2: a quote"),
        ("2000,1.5\n2001,2.5\n", "a table starts with a header"),
        ("year,value\n", "no rows below the header"),
        ("", "the file is empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "not a text file"),
        (b"\xd0\xcf\x11\xe0 old", "Save it as .xlsx or CSV"),
        (b"PK\x03\x04 cut short", "not a readable .xlsx workbook"),
    ],
)
def test_what_cannot_be_read_surely_is_named(file, text, message):
    with pytest.raises(InputError) as caught:
        grid(file(text)).take("it is needed")
    assert message in str(caught.value)


def test_a_gap_matters_only_where_it_is_needed(file):
    read = grid(file("year,value\n2000,1\n2001,NA\n2002,3\n"))
    assert read.take("", year=[2002, 2000]).ravel().tolist() == [3, 1]
    with pytest.raises(InputError, match=r"nothing for years 2003-2004, but it is needed\. It has years 2000-2002"):
        read.take("it is needed", year=[2002, 2003, 2004])


def test_a_sheet_must_be_chosen_where_there_are_several(file):
    path = file(workbook([["value"], [1]], Weights=[["value"], [2]]))
    assert cells(path, " weights") == {(None, None, None): 2}
    with pytest.raises(InputError, match="several sheets"):
        grid(path)
    with pytest.raises(InputError, match="Did you mean Weights"):
        grid(path, "weigths")


def test_a_formula_without_a_result_is_not_taken_for_a_gap(file):
    with pytest.raises(InputError, match="formula in B2 has no saved result"):
        grid(file(workbook([["year", "value"], [2000, "=1+1"]])))


def test_rows_are_chosen_by_their_text(file):
    table = read_table(file("stock,year,catch\nSOG,2000,1\nWCVI,2000,2\n sog ,2001,3\n"))
    assert table.where({"Stock": "SOG"}).numbers("catch").tolist() == [1, 3]
    assert read_table(file("stock,catch\nI\u0302le,4\n")).where({"stock": "\u00cele"}).numbers("catch") == [4]
    with pytest.raises(InputError, match="Did you mean WCVI"):
        table.where({"stock": "WCV"})


def test_written_names_stay_text_and_numbers_read_back_exactly(tmp_path):
    names = ["=1+1", "+a", "-b", "@c", "#d", 'e,"f";g', "hé"]
    values = np.random.default_rng(0).lognormal(0, 20, len(names))
    write_csv(tmp_path / "t.csv", ["name", "value"], zip(names, values, strict=True))
    assert not any(line[0] in "=+-@" for line in (tmp_path / "t.csv").read_text("utf-8").splitlines())
    table = read_table(tmp_path / "t.csv")
    assert table.texts("name") == names
    np.testing.assert_array_equal(table.numbers("value"), values)


@pytest.mark.parametrize("mark", [".", ","])
def test_a_long_column_keeps_its_rows_about_gaps_and_faults(tmp_path, mark):
    cells = [f"{row}{mark}25" for row in range(20_000)]
    cells[5_000], cells[11_111], cells[-1] = "-", "oops", ""
    (tmp_path / "long.csv").write_text("row;value\n" + "".join(f"{row};{cell}\n" for row, cell in enumerate(cells)))
    numbers, expected = read_table(tmp_path / "long.csv").try_numbers("value"), np.arange(20_000) + 0.25
    expected[[5_000, 11_111, -1]] = np.nan
    np.testing.assert_array_equal(numbers.values, expected)
    assert np.flatnonzero(numbers.unreadable).tolist() == [11_111]
