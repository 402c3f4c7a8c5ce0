"""Tables and YAML that could be misread are read rightly, draw a warning, or are refused."""

import gzip

import numpy as np
import pytest
from support.table_forms import workbook

import mse
from mse.conditioning.diagnostics.series import DiagnosticOptions, from_table
from mse.errors import InputError, StudyWarning
from mse.io import text as text_files
from mse.io.tables.arrays import to_array
from mse.io.tables.table import read_table
from mse.io.yaml.files import parse_yaml

pytestmark = pytest.mark.filterwarnings("error::mse.StudyWarning")
SPAWN = [[2017, 81.064], [2018, 91.939], [2019, 63.038]]
TAC = 0.2 * (81.064 + 91.939 + 63.038) / 3


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "t.csv"

    return write


@pytest.fixture
def tac(tmp_path, file):
    def advised(content, mean_of=3):
        estimator = f"estimator: {{type: index, survey: spawn, mean_of: {mean_of}}}"
        (tmp_path / "mp.yaml").write_text(f"{estimator}\nrule: {{type: harvest_rate, rate: 0.2}}")
        return next(iter(mse.advise(tmp_path / "mp.yaml", file(content)).tac.values()))

    return advised


@pytest.fixture
def grid(file):
    return lambda content: to_array(read_table(file(content)), ("replicate", "year", "age"), "age")


@pytest.mark.parametrize("other", ["source", "cv"])
def test_an_unused_column_does_not_settle_the_decimal_mark(tac, other):
    assert tac(f"year,spawn,{other}\n" + "".join(f'{y},{v},"1,2"\n' for y, v in SPAWN)) == pytest.approx(TAC)


def test_a_used_column_settles_the_decimal_mark(tac):
    assert tac("year\tspawn\tcatch\n2017\t81,064\t1,5\n2018\t91,939\t2\n2019\t63,038\t2\n") == pytest.approx(TAC)


def test_a_numeric_cell_of_a_workbook_is_never_ambiguous(tac, grid):
    assert tac(workbook([["year", "spawn", "source"], *([*row, "1,2"] for row in SPAWN)])) == pytest.approx(TAC)
    assert grid(workbook([["year", "x"], *SPAWN[:1], [2018, "1,2"]])).take("").ravel().tolist() == [81.064, 1.2]


def test_years_may_run_across_with_a_row_for_each_series(tac, file):
    assert tac("series,2017,2018,2019\ncatch,1,2,3\nspawn,81.064,91.939,63.038\n") == pytest.approx(TAC)
    for text in (",2017,2018,2019\nssb,7,8,9\ncatch,1,2,3\n", "Año,ssb,catch\n2017,7,1\n2018,8,2\n2019,9,3\n"):
        series = from_table(file(text), DiagnosticOptions())
        assert np.array_equal([series.years, series.biomass, series.catch], [[2017, 2018, 2019], [7, 8, 9], [1, 2, 3]])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,spawn\n97,1\n98,1\n99,1\n00,1\n01,1\n", "jump from 1 to 97"),
        ("year,spawn\n17,1\n18,1\n19,1\n", "with no century"),
        ("year,spawn\n2017,1\n2018,1\n2109,1\n", "t.csv:4: the years jump from 2018 to 2109"),
        ("year,spawn\n2019,1\n202,1\n2021,1\n", "t.csv:3: the years jump from 202 to 2019"),
        ("x,2010,2011,2102\nspawn,1,1,1\n", "jump from 2011 to 2102"),
        ("year,spawn\n1999/00,1\n", "1999/00 is 1999"),
        ("year,spawn\n2018,1\nMean of all years,1\n", "t.csv:3: the row .* is taken for a note"),
        ("year,spawn\n2017,1\n#2018,5\n2019,1\n", 't.csv:3: the row "#2018, 5" looks like data'),
        ("year;spawn\n# 2017;1,5\n2018;1\n # 2019;NA\n", "t.csv:2: .* looks like data.* on line 4"),
        ("year spawn\n2017 1\n# 2018  5\n", "t.csv:3: .* looks like data"),
        ("year,spawn\n2017,1\n#NV,3\n", "t.csv:3: .* looks like data"),
        (workbook([["year", "spawn"], [2017, 1], ["#2018", 5]]), "t.csv:3: .* looks like data"),
        ("year,spawn,catches\n2018,1,5\n", 'the column "catches" is not used'),
        ('year,spawn\n2017,81.064\n2018,"1,2"\n', "read as 81064"),
        ("catch\tspawn\n2017\t1\t2\n2018\t1\t2\n", "the header is one name short"),
    ],
)
def test_a_doubtful_table_draws_a_warning(tac, text, words):
    with pytest.warns(StudyWarning, match=words):
        tac(text, mean_of=1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,value\n2019/21,1\n", "or a fishing year such as"),
        ("year,value\n2019,1\nTotal,1\n", '"Total"'),
        ("year,value\n2019,1\n2020 (not yet final),1\n", "a whole number is needed"),
        ("age,value\n1,0,5\n2,0,7\n", "this row has 3 cells"),
        ("year\tvalue\n2019\t5\t0.2\n2020\t6\t0.2\n", "this row has 3 cells"),
        ("Jahr Fang\n2019 5 130\n2020 6 200\n", "this row has 3 cells"),
        ("année,año,value\n2019,2020,1\n", "are both the year"),
        ("age,2019,2020,Total\n1,1,2,3\n", '"Total" would be ignored'),
        ("year,unit,iter,data\n2019,F,1,5\n2020,M,1,6\n", '"unit" would be ignored'),
        (gzip.compress(b"year,value\n2019,1\n", mtime=0)[:-6], "damaged or cut short"),
    ],
)
def test_what_would_be_dropped_or_shifted_is_refused(grid, text, words):
    with pytest.raises(InputError, match=words):
        grid(text)


def test_a_gzipped_file_has_a_limit_when_unpacked(grid, monkeypatch):
    monkeypatch.setattr(text_files, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        grid(gzip.compress(b"value\n" + b"1\n" * 1000))


@pytest.mark.parametrize(
    "text",
    [
        '"","2","4"\n"2011",1,2\n"2013",0,3\n',
        '"2" "4"\n"2011" 1 2\n"2013" 0 3\n',
        '"","2011","2013"\n"2",1,0\n"4",2,3\n',
        "2011 2013\n2 1 0\n4 2 3\n",
        "Var1,Var2,Freq\n2,2011,1\n4,2011,2\n2,2013,0\n4,2013,3\n",
        "year,age,n\n2011,2,1\n2011,4,2\n2013,4,3\n",
        "year,2,3,4\n2011,1,,2\n2012,,,\n2013,,,3\n",
        "age,2011,2013\n2,1,\n3,,\n4,2,3\n",
    ],
)
def test_counts_may_leave_out_their_zeros(grid, text):
    np.testing.assert_array_equal(
        grid(text).counts([2011, 2012, 2013], [2, 3, 4]), [[1, 0, 2], [np.nan] * 3, [0, 0, 3]]
    )


@pytest.mark.parametrize(
    "text",
    [
        "year,2,3,4\n2011,1,NA,2\n",
        "year,2,3,4\n2011,0,,2\n",
        "year,2,3\n2011,1,2\n",
        "year,age,n\n2011,3+,2\n",
        "year,age,n\n2011,2,0\n2011,4,1\n2012,4,1\n",
    ],
)
def test_a_count_that_may_not_be_zero_is_refused(grid, text):
    with pytest.raises(InputError, match="a number at every age"):
        grid(text).counts([2011, 2012], [2, 3, 4])


def test_counts_that_stop_short_of_the_oldest_age_draw_a_warning(grid):
    with pytest.warns(StudyWarning, match="stop at age 3"):
        assert grid("year,age,n\n2011,2,1\n2011,3,2\n").counts([2011], [2, 3, 4]).tolist() == [[1, 2, 0]]


@pytest.mark.parametrize(
    "text",
    ["[45,000]", "[1,250,000]", "[0,45,050]", "[45,500, 50,250]", "[[1, 2,500.5]]", "{a: 45,500}", "{a: 0,5, b: 1}"],
)
def test_a_number_that_a_comma_splits_in_yaml_is_refused(text):
    with pytest.raises(InputError, match="separator of thousands"):
        parse_yaml(f"key: {text}", "--set")


@pytest.mark.parametrize("text", ["[45,500]", "[1,100,200]", "[45,500,50,250]", "[0,5, 0,9, 1]"])
def test_a_yaml_list_that_could_mean_two_things_draws_a_warning(text):
    with pytest.warns(StudyWarning, match=r"is read as \d items"):
        assert len(parse_yaml(text, "--set")) == text.count(",") + 1


@pytest.mark.parametrize(
    "text", ["[0,100,200]", "[1, 100, 200]", "[10,50,100]", "[2019,2020]", "[01,02]", "['1','000']"]
)
def test_an_ordinary_yaml_list_is_read_without_a_word(text):
    assert len(parse_yaml(text, "--set")) == text.count(",") + 1


@pytest.mark.parametrize(
    "text",
    [
        "notes,year,value\n,2000,5\nas revised by DFO,2001,6\n",
        "Herring, 1951, 2020\nreplicate,year,value\n0,2000,5\n0,2001,6\n",
        "year,nota\n2000,5\n2001,6\n",
        "year,ages\n2000,5\n2001,6\n",
    ],
)
def test_data_are_not_taken_for_notes_or_keys(grid, text):
    assert grid(text).take("").ravel().tolist() == [5, 6]


@pytest.mark.parametrize("comment", ["# revised in May, 2019", "#", "# year,spawn", "# 2018 had no survey", '# "a, b'])
def test_a_comment_in_words_draws_no_warning(tac, comment):
    assert tac(f"# 2016,4\nyear,spawn\n2017,1\n{comment}\n2019,5\n", mean_of=1) == pytest.approx(1)


def test_a_spreadsheets_error_in_place_of_a_year_is_refused(tac):
    with pytest.raises(InputError, match=r"t\.csv:3"):
        tac("year,spawn\n2017,1\n#N/A,3\n2019,5\n", mean_of=1)
