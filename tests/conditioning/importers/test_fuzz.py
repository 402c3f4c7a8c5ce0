"""A damaged assessment is either imported or refused with an InputError."""

import pytest
from support.assessment_files import truth, write_ices, write_iscam, write_ss3
from support.mangling import mangled

from mse.conditioning.importers.import_model import import_model
from mse.errors import InputError

CASES = {
    "iscam": lambda folder: [write_iscam(folder, truth(0.5))],
    "iscam old": lambda folder: [write_iscam(folder, truth(0.5), old_layout=True)],
    "ss3": lambda folder: [write_ss3(folder, truth(0.5, seasons=2))],
    "ss3 old": lambda folder: [write_ss3(folder, truth(sexes=2), old_version=True)],
    "ices": lambda folder: sorted(write_ices(folder, truth(0.5)).iterdir()),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", CASES)
def test_only_a_clear_error_comes_out(tmp_path, case):
    files, outcomes = CASES[case](tmp_path / "source"), set()
    for file in files:
        original = file.read_bytes()
        for content in mangled(original, 30 // len(files)):
            file.write_bytes(content)
            try:
                import_model(case.split()[0], tmp_path / "source", tmp_path / "model")
                outcomes.add("imported")
            except InputError:
                outcomes.add("refused")
        file.write_bytes(original)
    assert outcomes == {"imported", "refused"}
