"""YAML as people write it."""

import json
from pathlib import PureWindowsPath

import pytest

from mse.config.scalars import to_number
from mse.config.thresholds import Threshold
from mse.errors import InputError
from mse.io.nodes import path_of, spelled
from mse.io.yaml.extends import Composer
from mse.io.yaml.files import dump_yaml, parse_yaml, read_yaml


def composed(path):
    composer = Composer()
    document = composer.file(path)
    composer.problems.raise_any()
    return document


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    (tmp_path / "a.yaml").write_bytes(f"name: Baie d’été{end}ages:{end}  last: 3{end}".encode(encoding))
    assert read_yaml(tmp_path / "a.yaml") == {"name": "Baie d’été", "ages": {"last": 3}}


@pytest.mark.parametrize(
    "written", [r"data\table.csv", r'"data\table.csv"', r'"data\\table.csv"', r"'.\data\table.csv'"]
)
def test_windows_paths(tmp_path, written):
    (tmp_path / "a.yaml").write_text(f"weight: {written}\n")
    assert path_of(read_yaml(tmp_path / "a.yaml")["weight"]) == tmp_path / "data" / "table.csv"


@pytest.mark.parametrize(("text", "number"), [("1e-3", 0.001), ("2E3", 2000), ("20%", 0.2), ("20 %", 0.2), ("010", 10)])
def test_numbers(text, number):
    assert to_number(parse_yaml(f"a: {text}", "test")["a"]) == number


@pytest.mark.parametrize("text", ["0,5", "1,000", "12:30", "0x10", ".nan", ".inf", "1e999", "true", "1_000"])
def test_what_yaml_might_take_for_a_number_is_not_one(text):
    with pytest.raises(ValueError, match="must be a number"):
        to_number(parse_yaml(f"a: {text}", "test")["a"])


@pytest.mark.parametrize("text", ["0.3B0", "0.3 B0", "30% B0", "0.3*B0", "30% of B0", ".3 B0", "3e-1B0"])
def test_thresholds(text):
    assert Threshold.parse(parse_yaml(f"a: {text}", "test")["a"]) == Threshold(0.3, "B0")


def test_no_break_spaces_are_spaces():
    assert parse_yaml("a:\n\xa0\xa0b:\xa0[1,\xa02]\n", "test") == {"a": {"b": [1, 2]}}


def test_names_stay_as_typed_and_can_be_written_back():
    names = ["no", "on", "2020", "1.10", "007", "null", "true", "1e3", "2020-01-01"]
    assert list(parse_yaml("".join(f"{name}: 1\n" for name in names), "test")) == names
    assert [spelled(value) for value in parse_yaml("[no, 2020, 1.10, 007]", "test")] == ["no", "2020", "1.10", "007"]
    assert parse_yaml(dump_yaml({"names": names}), "test") == {"names": names}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3\n", "a.yaml:3: a is given twice, first on line 1"),
        ("a:\n\tb: 1\n", "a.yaml:2: this line holds a tab"),
        ("a: 1\nextends: a.yaml\n", "a.yaml:2: this file extends or includes itself"),
        ("a: 1\nb: ./a.yaml\n", "a.yaml:2: this file extends or includes itself"),
        ("a: 1\nb: [1, 2\nc: 3\n", "a bracket opened on line 2 is not closed"),
        ('a: 1\nb: "text\nc: 3\n', "a.yaml:2: a quote opened here is not closed"),
        ("a: 1\nb: !!python/object/apply:print [1]\n", "a.yaml:2: YAML tags"),
        ("a: &a [1, *a]\n", "a.yaml:1: *a refers to no finished &a"),
        ("a: 1\n---\nb: 2\n", "a.yaml:2: a second document"),
        ("a: 1\nb: other.yaml\n", "there is no such file"),
        ("- 1\n", "must hold keys and values"),
    ],
)
def test_faults_have_their_line(tmp_path, text, message):
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(InputError) as caught:
        composed(tmp_path / "a.yaml")
    assert message in str(caught.value)


def test_files_that_extend_each_other_are_named(tmp_path):
    (tmp_path / "a.yaml").write_text("extends: b.yaml\n")
    (tmp_path / "b.yaml").write_text("\nextends: a.yaml\n")
    with pytest.raises(InputError, match=r"b\.yaml:2: .*a\.yaml -> .*b\.yaml -> .*a\.yaml"):
        composed(tmp_path / "a.yaml")


@pytest.mark.parametrize("name", ["table.csv", "table.prn"])
def test_a_network_path_keeps_its_server(tmp_path, name):
    meant = PureWindowsPath(r"\\nas\research$\new", name)
    typed = [str(meant), f"'{meant}'", f'"{meant}"', json.dumps(str(meant))]
    written = [dump_yaml({"weight": text}) for text in (str(meant), meant.as_posix())]
    for text in [*(f"weight: {each}" for each in typed), *written]:
        path = path_of(parse_yaml(text, tmp_path / "a.yaml")["weight"])
        assert PureWindowsPath(str(path)) == meant, text


def test_doubled_backslashes_from_the_root_of_a_drive_name_no_server():
    assert parse_yaml(json.dumps(r"\data\table.csv"), "--set") == "/data/table.csv"
