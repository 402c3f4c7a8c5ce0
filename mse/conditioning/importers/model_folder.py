"""Replacing the operating model in a folder, so that neither a kill nor a refusal leaves two models mixed."""

import hashlib
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mse.errors import InputError
from mse.io.atomic import PARTIAL, make_folder, write_text
from mse.io.guard import check_closed, check_outputs, is_result, unwritable

MODEL_FILE = "operating_model.yaml"

_FIT_FILE = "fit.nc"
_SEAL = "# By this checksum mse tells that the model is unedited, and so may be replaced: "
_STAGE = re.compile(rf"{re.escape(PARTIAL)}[a-z0-9_]{{8}}")
_JOURNAL = f".model{PARTIAL}"
"""While files are being moved, this lists the old and the new ones, so that a rerun knows them from the user's."""


def check_folder(directory: Path, force: bool, names: Iterable[str] = (MODEL_FILE,)) -> None:
    """Refuse a folder in which these files of a new model cannot replace the model that is there."""
    check_outputs([directory / MODEL_FILE])
    ours = _our_files(directory)
    paths = [directory / name for name in sorted({*names, *ours})]
    check_outputs(paths, force, lambda path: path.name in ours)
    check_closed(paths)


@contextmanager
def staged(write: Callable[[Path], str], directory: Path, force: bool, keep: bool = True) -> Iterator[Path]:
    """Yield the path of a new model in a temporary folder, whose files then move to `directory` if `keep` is true.

    `write` puts the tables in the folder that it is given, and returns the text of the YAML file.
    """
    check_folder(directory, force)
    is_new = not directory.exists()
    make_folder(directory)
    try:
        for leftover in directory.iterdir():
            if _STAGE.fullmatch(leftover.name):
                shutil.rmtree(leftover, ignore_errors=True)
        with tempfile.TemporaryDirectory(prefix=PARTIAL, dir=directory) as name:
            stage = Path(name)
            text = write(stage)
            (stage / MODEL_FILE).write_bytes(f"{text}{_SEAL}{_checksum(text, stage)}\n".encode())
            _check_stage(stage, directory, force)
            yield stage / MODEL_FILE
            if keep:
                _check_stage(stage, directory, force)
                _replace(directory, list(stage.iterdir()))
    except OSError as error:
        raise InputError.at(directory, f"the model cannot be written here: {error.strerror or error}.") from None
    finally:
        if is_new:
            with suppress(OSError):  # It is removed only if it is empty.
                directory.rmdir()


def remove_model(directory: Path, force: bool) -> None:
    """Remove the model in a folder, with its fit and its unedited tables."""
    check_folder(directory, force)
    if directory.is_dir():
        _replace(directory, [])


def _check_stage(stage: Path, directory: Path, force: bool) -> None:
    names = [file.name for file in stage.iterdir()]
    check_folder(directory, True, names)
    # Nothing is lost with a file that the new one equals.
    check_folder(directory, force, [name for name in names if _digest(stage / name) != _digest(directory / name)])


def _replace(directory: Path, new: list[Path]) -> None:
    old = [directory / name for name in (MODEL_FILE, *_our_files(directory))]
    write_text(directory / _JOURNAL, "".join(f"{_entry(file)}\n" for file in (*old, *new)))
    # The YAML file is removed first and moved in last, so that it is never beside another model's tables.
    try:
        for target in old:
            target.unlink(missing_ok=True)
        for file in sorted(new, key=lambda file: file.name == MODEL_FILE):
            file.replace(target := directory / file.name)
    except OSError as error:
        raise unwritable(target, error) from None
    (directory / _JOURNAL).unlink(missing_ok=True)


def _our_files(directory: Path) -> set[str]:
    """The files that mse wrote here as part of a model, and that have not been edited."""
    ours = {_FIT_FILE} if (directory / _FIT_FILE).is_file() and is_result(directory / _FIT_FILE) else set()
    text, _, seal = _content(directory / MODEL_FILE).decode(errors="replace").rpartition(_SEAL)
    if seal.strip() == _checksum(text, directory):
        ours |= {MODEL_FILE, *(table.name for table in _tables_named(text, directory))}
    for entry in _content(directory / _JOURNAL).decode(errors="replace").splitlines():
        if (file := directory / entry.partition(" ")[2]).is_file() and _entry(file) == entry:
            ours.add(file.name)
    return ours


def _entry(file: Path) -> str:
    return f"{_digest(file).hex()} {file.name}"


def _content(file: Path) -> bytes:
    return file.read_bytes() if file.is_file() else b""


def _digest(file: Path) -> bytes:
    return hashlib.sha256(_content(file)).digest()


def _tables_named(text: str, directory: Path) -> list[Path]:
    names = sorted(set(re.findall(r"(?<=: )[a-z0-9_]+\.csv(?=[,}\n])", text)))
    return [directory / name for name in names if (directory / name).is_file()]


def _checksum(text: str, directory: Path) -> str:
    return hashlib.sha256(text.encode() + b"".join(map(_digest, _tables_named(text, directory)))).hexdigest()[:12]
