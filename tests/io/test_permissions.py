"""Which files count as safe from other users."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from mse.io import permissions
from mse.io.permissions import is_private, make_private_folder

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses modes")


@pytest.fixture
def file(tmp_path):
    assert make_private_folder(tmp_path / "parent/cache")
    (tmp_path / "parent/cache/code").touch(0o644)
    return tmp_path / "parent/cache/code"


@pytest.mark.parametrize(
    ("level", "mode", "expected"),
    [(0, 0o644, True), (0, 0o646, False), (1, 0o757, False), (1, 0o1777, False), (2, 0o757, False), (2, 0o1777, True)],
)
def test_modes_of_the_file_and_of_the_folders_above_it(file, level, mode, expected):
    (file, *file.parents)[level].chmod(mode)
    assert (is_private(file) and make_private_folder(file.parent)) == expected


@pytest.mark.parametrize("level", [0, 1, 2])
def test_another_owner(file, level, monkeypatch):
    lstat, theirs = Path.lstat, (file, *file.parents)[level]
    status = SimpleNamespace(st_uid=os.geteuid() + 1, st_mode=theirs.stat().st_mode)
    monkeypatch.setattr(Path, "lstat", lambda path: status if path == theirs else lstat(path))
    assert not is_private(file)


@pytest.mark.parametrize(
    ("group", "members", "attributes", "expected"),
    [
        ("ann", [], [], True),
        ("staff", [], [], False),
        ("ann", ["bo"], [], False),
        ("ann", [], ["system.posix_acl_access"], False),
    ],
)
def test_a_group_may_write_only_if_it_is_the_users_own(file, group, members, attributes, expected, monkeypatch):
    file.parent.chmod(0o775)
    monkeypatch.setattr("pwd.getpwuid", lambda _: SimpleNamespace(pw_name="ann", pw_gid=file.stat().st_gid))
    monkeypatch.setattr("grp.getgrgid", lambda _: SimpleNamespace(gr_name=group, gr_mem=members))
    monkeypatch.setattr(os, "listxattr", lambda _: attributes, raising=False)
    assert is_private(file) == expected


def test_a_link_is_not_followed(file):
    file.with_name("link").symlink_to(file)
    assert not is_private(file.with_name("link"))


def test_on_windows_only_the_users_profile_is_private(file, monkeypatch):
    monkeypatch.setattr(permissions, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(Path, "home", lambda: file.parent)
    assert is_private(file)
    assert not make_private_folder(file.parent.with_name("other")) and not file.parent.with_name("other").exists()
