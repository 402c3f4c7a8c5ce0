"""Whatever a file holds, only an InputError comes out."""

import io
import math
import random
import zipfile
from contextlib import suppress

import pytest
from support.mangling import mangled
from support.table_forms import FORMS, save, workbook

from mse.config.thresholds import Threshold
from mse.errors import InputError
from mse.io.tables.arrays import to_array
from mse.io.tables.table import read_table
from mse.io.yaml.files import parse_yaml

pytestmark = pytest.mark.filterwarnings("error", "ignore::mse.StudyWarning")

ROWS = [["year", 1, 2, 3], [1998, 0.125, 1234.5, 7.0], [1999, None, 0.5, 31.0], [2000, 2.5, 987.0, 1.0]]


def outcomes(path, contents):
    """Whether each of `contents` is read."""
    for content in contents:
        path.write_bytes(content)
        try:
            to_array(read_table(path), ("replicate", "year", "age"), "age").take("", missing_ok=True, year=[1998, 2005])
        except InputError as error:
            assert str(path.name) in str(error), content
            yield False
        else:
            yield True


def test_text_tables(tmp_path):
    originals = [save(tmp_path / "t.csv", ROWS, form).read_bytes() for form in FORMS if "xlsx" not in form]
    contents = (content for seed, original in enumerate(originals) for content in mangled(original, 25, seed))
    assert set(outcomes(tmp_path / "t.csv", contents)) == {True, False}


def test_workbooks(tmp_path):
    original = zipfile.ZipFile(io.BytesIO(workbook(ROWS)))
    parts = {name: original.read(name).replace(b"><", b">\n<") for name in original.namelist()}

    def damaged():
        for name in ("xl/worksheets/sheet1.xml", "xl/workbook.xml"):
            for content in mangled(parts[name], 25):
                with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
                    for each, text in (parts | {name: content}).items():
                        archive.writestr(each, text)
                yield file.getvalue()
        yield from mangled(workbook(ROWS), 20)

    assert set(outcomes(tmp_path / "t.xlsx", damaged())) == {True, False}


def test_yaml():
    text = b'a: &x {b: [1, 2.5e3, "c\\d.csv"], e: 20%}\nf:\n  <<: *x\n  g: |\n    text\n  h:\n    - no\n    - {i: ~}\n'
    read = 0
    for content in mangled(text, 1500):
        with suppress(InputError):
            parse_yaml(content.decode("utf-8", "replace"), "test")
            read += 1
    assert read > 100


def test_thresholds():
    chance = random.Random(0)
    pieces = ["0.3", "1e400", "9" * 400, "B0", "e", "%", " ", "*", "of ", "-", ".", "٣", "²", "nan", "\n", "×"]
    texts = ["".join(chance.choices(pieces, k=chance.randint(0, 4))) for _ in range(3000)]
    read = []
    for value in [*texts, None, True, [], {}, 10**400, math.nan]:
        with suppress(ValueError):  # which the loader turns into an InputError, with the line
            read.append(Threshold.parse(value))
    assert len(read) > 100
    assert all(math.isfinite(each.multiple) and Threshold.parse(each.written({})) == each for each in read)
