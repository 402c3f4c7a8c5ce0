import json
import shutil
from pathlib import Path

import pytest
from release.pins import RELEASES


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request) -> Path:
    """The folder of one release's pins."""
    return request.param


@pytest.fixture
def names(release):
    return json.loads((release / "names.json").read_text(encoding="utf-8"))


@pytest.fixture
def project(release, tmp_path, monkeypatch):
    """A copy of the project in which the release stored its files, as the working folder."""
    monkeypatch.chdir(shutil.copytree(release / "project", tmp_path / "project"))
    return Path.cwd()
