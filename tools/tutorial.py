"""Follow a page of the manual word for word, in the working folder, with the `mse` that this Python has.

    python tools/tutorial.py [PAGE]      # by default, docs/tutorial.md

A block after "Save as `FILE`:" is written to that file, and a `diff` block after "Edit `FILE`:" is applied to it.
Commands must succeed, and must print what a `console` block shows, in which "..." stands for any text.
"""

import contextlib
import io
import os
import re
import shlex
import sys
from pathlib import Path

from mse.cli import main

BLOCK = re.compile(
    r"(?:(?:Save\sas|Edit)\s`(?P<file>[^`]+)`:\n\n)?^```(?P<language>\w+)\n(?P<text>.*?)^```", re.DOTALL | re.MULTILINE
)
NUMBER = re.compile(r"-?\d+(?:,\d{3})*(?:\.\d+)?")


def follow(page: Path) -> None:
    for block in BLOCK.finditer(page.read_text(encoding="utf-8")):
        text = block["text"]
        if block["language"] == "sh":
            for line in text.splitlines():
                run(line)
        elif block["language"] == "console":
            for step in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
                line, _, shown = step.partition("\n")
                if missing := first_missing(shown, run(line)):
                    sys.exit(f"{page.name}: `{line}` did not print:\n{missing}")
        elif block["language"] == "diff":
            edit(Path(block["file"]), text.splitlines(keepends=True))
        else:
            Path(block["file"]).write_text(text, encoding="utf-8")


def run(line: str) -> str:
    """Run a command, and return its output and its messages as a terminal would show them."""
    print(f"$ {line}", flush=True)
    program, *words = shlex.split(line, comments=True)
    if program == "cd":
        os.chdir(*words)
        return ""
    with contextlib.redirect_stdout(io.StringIO()) as terminal, contextlib.redirect_stderr(terminal):
        status = main(words)
    print(terminal.getvalue(), flush=True)
    if status:
        sys.exit(f"`{line}` ended with the status {status}.")
    return terminal.getvalue()


def edit(path: Path, diff: list[str]) -> None:
    old, new = ("".join(line[1:] for line in diff if line[0] != sign) for sign in "+-")
    text = path.read_text(encoding="utf-8")
    if text.count(old) != 1:
        sys.exit(f"{path} does not hold this exactly once:\n{old}")
    path.write_text(text.replace(old, new), encoding="utf-8")


def first_missing(shown: str, printed: str) -> str | None:
    """Return the first passage of `shown` that is not printed in its turn. Spacing and table rules may differ."""
    rest = tokens(printed)
    for passage in shown.split("..."):
        wanted = tokens(passage)
        starts = range(len(rest) - len(wanted) + 1)
        start = next((n for n in starts if all(map(agree, wanted, rest[n:]))), None)
        if start is None:
            return passage.strip()
        rest = rest[start + len(wanted) :]
    return None


def tokens(text: str) -> list[str]:
    return re.findall(rf"{NUMBER.pattern}|\w+|\S", re.sub(r"-{3,}", " ", text))


def agree(shown: str, printed: str) -> bool:
    """Years and small counts must be equal. Other numbers may differ a little, as they do between processors."""
    if not (NUMBER.fullmatch(shown) and NUMBER.fullmatch(printed)) or (shown.isdigit() and len(shown) <= 4):
        return shown == printed
    one, other = (float(each.replace(",", "")) for each in (shown, printed))
    last_digit = 10.0 ** -len(shown.partition(".")[2])
    return abs(one - other) <= max(1.5 * last_digit, 0.002 * abs(one))


if __name__ == "__main__":
    follow(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "docs/tutorial.md")
