import pytest
from support.own_code import own_folder  # noqa: F401
from support.runs import command, write_study


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path / "input")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture(scope="session")
def whole(tmp_path_factory):
    """The small study's results from one uninterrupted thread."""
    folder = tmp_path_factory.mktemp("whole")
    command("run", write_study(folder), "-o", folder / "out", "--threads", 1)
    return folder / "out"
