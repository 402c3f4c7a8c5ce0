"""Printed commands, read back by an imitation of cmd.exe and of the way in which a Windows program splits its line."""

import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support.runs import command, write_study

import mse
from mse.io.display import command_line as module
from mse.io.display.command_line import command_line

WINDOWS = SimpleNamespace(platform="win32")


def through_cmd(line):
    """Expand variables, remove carets outside quotes, and fail at an operator, as the interactive cmd.exe does."""
    characters, passed, in_quotes = iter(re.sub("%PATH%", "C:/Windows", line)), "", False
    for character in characters:
        if character == "^" and not in_quotes:
            passed += next(characters)
            continue
        assert in_quotes or character not in "&|<>", line
        in_quotes ^= character == '"'
        passed += character
    return passed


def arguments(line):
    """Split a line by the rules of Microsoft's "Parsing C command-line arguments"."""
    words, in_quotes = [None], False
    for slashes, quote, other in re.findall(r'(\\*)(")|(.)', line):
        if other in (" ", "\t") and not in_quotes:
            words.append(None)
            continue
        is_escaped = len(slashes) % 2
        in_quotes ^= bool(quote) and not is_escaped
        words[-1] = (words[-1] or "") + slashes[: len(slashes) // 2] + (quote if is_escaped else other)
    return [word for word in words if word is not None]


def test_the_imitation_reads_microsofts_examples():
    assert arguments(r'a\\\b d"e f"g h') == [r"a\\\b", "de fg", "h"]
    assert arguments(r"a\\\"b c d") == [r"a\"b", "c", "d"]
    assert arguments(r'a\\\\"b c" d e') == [r"a\\b c", "d", "e"]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.sampled_from([*"a ø\\\"'%^&|<>(){},=!", "%PATH%"]), max_size=8).map("".join), max_size=3))
@example(["\\\\server\\R & D\\", '--set=procedures.p={"rule": {"rate": "20%"}, "description": "a > b"}'])
def test_each_word_reaches_the_program_unchanged(words):
    assert shlex.split(command_line("mse", *words)) == ["mse", *words] or module.sys.platform == "win32"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "sys", WINDOWS)
        assert arguments(through_cmd(command_line("mse", *words))) == ["mse", *words]


def test_ordinary_paths_stay_easy_to_read_on_windows(monkeypatch):
    monkeypatch.setattr(module, "sys", WINDOWS)
    assert command_line("mse", "merge", r"runs\Bjørn") == r"mse merge runs\Bjørn"
    assert command_line("cd", "my study") == 'cd "my study"'
    assert command_line("cd", r"D:\my study") == r'pushd "D:\my study"'


def test_messages_suit_the_shell(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "sys", WINDOWS)
    monkeypatch.chdir(tmp_path)
    study = write_study(tmp_path / "R & D")
    assert 'mse merge "my run"' in command("run", study, "-o", "my run", "--shard", "1/9", "--replicates", 18).err
    replay = mse.load(study).replay_command("a b", "c", 0, 1)
    assert arguments(through_cmd(replay))[2:4] == [str(study.relative_to(tmp_path)), "--om=a b"]


def test_only_slurm_scripts_are_quoted_in_another_way():
    quoting = re.compile(r"shlex(?!\n|\.split\b)")  # Any use but to split a line into words.
    users = {path.name for path in Path(mse.__file__).parent.rglob("*.py") if quoting.search(path.read_text("utf-8"))}
    assert users == {"command_line.py", "slurm.py"}
