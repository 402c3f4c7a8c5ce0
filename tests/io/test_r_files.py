"""The readers of R's files, on files that R wrote from tests/data/r/make.R."""

import contextlib
import gzip
import lzma
import struct

import numpy as np
import pytest
from support.documents import ROOT

from mse.errors import InputError
from mse.io.rdata import binary as r_binary
from mse.io.rdata.binary import read_r_binary
from mse.io.rdata.text import read_r_text

DATA = ROOT / "tests" / "data" / "r"
HEADER = b"X\n" + struct.pack(">3i", 2, 0, 0)


def assert_plain_values(kinds):
    assert kinds["sequence"].whole_numbers() == [3, 4, 5, 6, 7]
    np.testing.assert_array_equal(kinds["gaps"].vector(), [1, np.nan])
    np.testing.assert_array_equal(kinds["table"].array(2, 3), [[1, 3, 5], [2, 4, np.nan]])
    assert kinds["table"].labels(0) == ("a", "b")


@pytest.mark.parametrize("name", ["kinds_2_gzip.rds", "kinds_3_xz.rds", "kinds_3_bzip2.RData"])
def test_data_is_read_and_code_is_passed_over(name):
    (kinds,) = read_r_binary(DATA / name)
    assert_plain_values(kinds)
    assert (kinds["box"].kind(), kinds["box"].slot("size").number()) == ("Box", 7)
    assert kinds["digits"].texts() == ("1", "2", "3")
    assert kinds["sorted"].vector().tolist() == [1.5, 2.5]
    assert kinds["text"].texts() == ("ål", "")
    assert not any(kinds[name] for name in ("code", "place", "again", "call", "builtin", "space", "pointer"))


def test_the_text_of_dput():
    assert_plain_values(read_r_text(DATA / "kinds.txt"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("list(a = 1,\nb = mean(1))", ":2: there is 'mean' where a value"),
        ("c(1, 2", "the file ends"),
        ("c(1 + 2)", "where ','"),
        ("1:1e12", "too long"),
        ("list(" * 500, "nested"),
    ],
)
def test_text_that_is_not_plain_data_is_refused(tmp_path, text, message):
    (tmp_path / "a").write_text(text)
    with pytest.raises(InputError, match=message):
        read_r_text(tmp_path / "a")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (HEADER + struct.pack(">2i", 19, 1) * 1000, "nested"),
        (HEADER + struct.pack(">2i", 14, 2**30), "longer than the rest"),
        (HEADER + struct.pack(">i", 5 << 8 | 255), "does not hold"),
        (gzip.compress(HEADER + bytes(2**21), mtime=0), "unpacks to more than 1 MB"),
        (gzip.compress(HEADER + bytes(100), mtime=0)[:-12], "cannot be read"),
        (b"A\n3\n262146\n", "ascii"),
        (b"year,ssb\n", "not a file of R's"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_limits_and_damage(tmp_path, monkeypatch, data, message):
    monkeypatch.setattr(r_binary, "MAX_BYTES", 2**20)
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_r_binary(tmp_path / "a")


def test_changed_bytes_give_data_or_an_input_error(tmp_path, monkeypatch):
    monkeypatch.setattr(r_binary, "MAX_BYTES", 2**20)
    random, path = np.random.default_rng(1), tmp_path / "a"
    binary, text = lzma.decompress((DATA / "kinds_3_xz.rds").read_bytes()), (DATA / "kinds.txt").read_bytes()
    for read, whole in [(read_r_binary, binary), (read_r_text, text)] * 300:
        data = np.frombuffer(whole, np.uint8).copy()
        data[random.integers(len(data), size=2)] = random.choice([*data[:200], *range(26), *range(238, 256)], 2)
        path.write_bytes(data.tobytes())
        with contextlib.suppress(InputError):
            read(path)
