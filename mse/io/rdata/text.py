"""A parser for the text that R's `dput` writes. It knows `structure`, `list` and `c`, and evaluates nothing."""

import re
from pathlib import Path

import numpy as np

from mse.errors import InputError, Place
from mse.io.rdata.objects import RObject, RPart, named_list

MAX_BYTES = 2**26
MAX_DEPTH = 100
MAX_SEQUENCE_VALUES = 10**7

_TOKEN = re.compile(
    r"""\s+|\#.*
    |(?P<number>[-+]?(?:1\.\#[A-Z]+\d*(?:e[-+]\d+)?|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?
        |(?:Inf|inf|NaN|nan(?:\(ind\))?|NA(?:_real_|_integer_)?|TRUE|FALSE)(?![\w.])))
    |(?P<text>"(?:[^"\\]|\\.)*+"|`[^`]*`)
    |(?P<name>[A-Za-z.][\w.]*)
    |(?P<mark>.)""",
    re.VERBOSE | re.ASCII,
)
_ATTRIBUTES = {".Names": "names", ".Dim": "dim", ".Dimnames": "dimnames", ".Label": "levels"}


def read_r_text(path: Path) -> RPart:
    try:
        if not path.is_file():
            raise InputError.at(path, "this is not a file." if path.exists() else "there is no such file.")
        if path.stat().st_size > MAX_BYTES:
            raise InputError.at(path, f"this file is larger than {MAX_BYTES // 2**20} MB, which is the limit.")
        text = path.read_bytes().decode("utf-8-sig", "replace")
    except OSError as error:
        raise InputError.at(path, f"this file cannot be read ({error.strerror}).") from None
    parser = _Parser(path, text)
    value = parser.value(0)
    if parser.kind != "end":
        raise parser.unexpected("the end of the file")
    return RPart(path, "object", value)


class _Parser:
    def __init__(self, path: Path, text: str) -> None:
        self.path, self.text = path, text
        self.tokens = (match for match in _TOKEN.finditer(text) if match.lastgroup)
        self.kind, self.word, self.position, self.sequence_values = "", "", 0, 0
        self.next = next(self.tokens, None)
        self.advance()

    def advance(self) -> str:
        """Move on by one token, and return the one that was passed."""
        passed, match, self.next = self.word, self.next, next(self.tokens, None)
        self.kind, self.word = (str(match.lastgroup), match[0]) if match else ("end", "")
        self.position = match.start() if match else len(self.text)
        return passed

    def error(self, message: str) -> InputError:
        return InputError.at(Place(self.path, self.text.count("\n", 0, self.position) + 1), message)

    def unexpected(self, wanted: str) -> InputError:
        met = "the file ends" if self.kind == "end" else f"there is {self.word[:30]!r}"
        return self.error(f"{met} where {wanted} should be. Only the plain data that R's dput() writes can be read.")

    def expect(self, mark: str) -> None:
        if self.word != mark:
            raise self.unexpected(repr(mark))
        self.advance()

    def value(self, depth: int) -> RObject:
        if depth > MAX_DEPTH:
            raise self.error(f"objects are nested more than {MAX_DEPTH} deep.")
        if self.kind == "number":
            return self.numbers()
        if self.kind == "text":
            return RObject((self.advance()[1:-1],))
        if self.word in ("NULL", "NA_character_"):
            return RObject(None if self.advance() == "NULL" else ("",))
        if self.word in ("numeric", "integer", "logical", "character"):
            empty = RObject(() if self.advance() == "character" else np.empty(0))
            for mark in "(0)":
                self.expect(mark)
            return empty
        if self.word not in ("structure", "list", "c"):
            raise self.unexpected("a value")
        function = self.advance()
        names, items = self.arguments(depth + 1)
        if function == "structure" and items:
            items[0].attributes |= {_ATTRIBUTES.get(k, k): v for k, v in zip(names[1:], items[1:], strict=True)}
            return items[0]
        result = named_list(items, names) if any(names) else RObject(items)
        if function == "c":
            numbers = [item.value for item in items if isinstance(item.value, np.ndarray)]
            texts = [item.value for item in items if isinstance(item.value, tuple)]
            if len(numbers) == len(items):
                result.value = np.concatenate([np.empty(0), *numbers])
            elif len(texts) == len(items):
                result.value = tuple(text for strings in texts for text in strings)
        return result

    def arguments(self, depth: int) -> tuple[list[str], list[RObject]]:
        names, items = [], []
        self.expect("(")
        while self.word != ")":
            name = ""
            if self.next and self.next[0] == "=":
                name = self.advance().strip('"`')
                self.advance()
            names.append(name)
            items.append(self.value(depth))
            if self.word != ")":
                self.expect(",")
        self.advance()
        return names, items

    def numbers(self) -> RObject:
        """One number, or a sequence such as 1:10."""
        first = _number(self.advance())
        if self.word != ":":
            return RObject(np.array([first]))
        self.advance()
        if self.kind != "number":
            raise self.unexpected("a number")
        span = _number(self.advance()) - first
        if not abs(span) < MAX_SEQUENCE_VALUES - self.sequence_values:
            raise self.error("this sequence is too long.")
        self.sequence_values += int(abs(span))
        return RObject(first + np.sign(span) * np.arange(int(abs(span)) + 1))


def _number(word: str) -> float:
    try:
        return float(word.removesuffix("L"))
    except ValueError:  # NA, a logical, or a C library's way to write a result that is not a number
        return {"TRUE": 1.0, "FALSE": 0.0}.get(word, np.nan)
