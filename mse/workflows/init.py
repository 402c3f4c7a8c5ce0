"""`mse.init`, which makes a project folder."""

import os
import shutil
from pathlib import Path

from mse.io.atomic import atomic, make_folder

_PACKAGE = Path(__file__).parents[1]
_FOLDERS = ("configs", "operating_models", "management_procedures")


def init(directory: str | os.PathLike[str]) -> list[Path]:
    """Copy the example studies, operating models and procedures into a folder. Return the files that were written.

    No file is ever overwritten.
    """
    make_folder(Path(directory, "runs"))
    copies = {Path(directory, name): source for name, source in examples().items()}
    new = [path for path in copies if not os.path.lexists(path)]
    for path in new:
        make_folder(path.parent)
        with atomic(path) as partial:
            shutil.copyfile(copies[path], partial)
    return new


def examples() -> dict[Path, Path]:
    """Return each example's file, under its path in a project."""
    # A wheel carries the examples inside the package. In a checkout they lie beside it.
    home = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent
    return {
        path.relative_to(home): path
        for folder in _FOLDERS
        for path in sorted((home / folder).rglob("*"))
        if path.is_file() and not {"__pycache__", ".ipynb_checkpoints"} & {*path.relative_to(home).parts}
    }
