"""The examples in docs/importing.md and docs/tables.md."""

import re
import shlex
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter
from support.assessment_files import truth, write_ss3
from support.runs import command
from support.table_forms import workbook

import mse
from mse.config import TableFile
from mse.io.tables.arrays import to_array
from mse.io.tables.table import read_table
from mse.io.yaml.files import parse_yaml

DOCS = Path(__file__).parents[3] / "docs"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (DOCS / f"{page}.md").read_text("utf-8"), re.M | re.S)


def test_an_import_and_its_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_ss3(Path("assessment"), truth())
    typed, *shown = blocks("importing", "console")[0].splitlines()
    assert set(shown) - {"..."} <= set(command(*shlex.split(typed)[2:]).out.splitlines())
    Path("study.yaml").write_text(blocks("importing", "yaml")[0])
    ssb = mse.run("study.yaml", threads=1).trajectories.ssb.isel(year=-1).mean(["mp", "replicate"])
    assert ssb.sel(om="poor_recruitment") < ssb.sel(om="base")


def test_tables_of_every_shape_are_the_same(tmp_path):
    wide, long = blocks("tables", "csv")
    french = "Mean weight (kg)\nYear;Age 1;Age 2;Age 3\n2020;0,019;-;0,15\n2019;0,021;0,08;0,14\n"
    transposed = "age,2019,2020\n1,0.021,0.019\n2,0.08,NA\n3+,0.14,0.15\n"
    for text in (wide, long, french, transposed):
        (tmp_path / "t.csv").write_text(text)
        values = to_array(read_table(tmp_path / "t.csv"), ("year", "age"), "age").take("", missing_ok=True)
        np.testing.assert_array_equal(values, [[0.021, 0.08, 0.14], [0.019, np.nan, 0.15]])


def test_part_of_a_larger_file(tmp_path):
    rows = [["stock", "year", "spawn", "catch"], ["SOG", 2000, 70, 1], ["WCVI", 2000, 12, 2]]
    (tmp_path / "herring.xlsx").write_bytes(workbook([["Read me"]], Surveys=rows))
    keys = parse_yaml(blocks("tables", "yaml")[0], tmp_path / "model.yaml")
    assert TypeAdapter(TableFile).validate_python(keys).grid(("year",)).take("").tolist() == [70]
