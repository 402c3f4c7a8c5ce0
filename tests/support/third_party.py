"""Where other people's assessment files are. They are not ours to ship; validation/third_party.csv lists them."""

import os
from pathlib import Path

VARIABLE = "MSE_THIRD_PARTY"


def find(place: str = "") -> Path:
    """A file or folder under the folder that the variable names. The error says why it is not there."""
    if not os.environ.get(VARIABLE):
        raise FileNotFoundError(f"{VARIABLE} is not set to the folder of real assessments (see docs/validation.md).")
    path = Path(os.environ[VARIABLE], place).expanduser().resolve()
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check {VARIABLE}, and see validation/third_party.csv.")
    return path


def for_script(place: str = "") -> Path:
    """As `find`, but a script ends with the reason."""
    try:
        return find(place)
    except FileNotFoundError as error:
        raise SystemExit(str(error)) from None


def for_test(place: str = "") -> Path:
    """As `find`, but a test is skipped with the reason. In CI it fails."""
    from support.runs import require  # It needs pytest, which the scripts do without.

    try:
        return find(place)
    except FileNotFoundError as error:
        require(False, str(error))
        raise
