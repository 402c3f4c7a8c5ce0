"""The formats that can be imported, and how each is recognised from its files."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from mse.conditioning.importers.asap.reader import is_asap, read_asap
from mse.conditioning.importers.flr.reader import is_flr, read_flr
from mse.conditioning.importers.ices.file_names import is_ices
from mse.conditioning.importers.ices.reader import read_ices
from mse.conditioning.importers.imported_stock import ImportedAssessment, ImportOptions
from mse.conditioning.importers.iscam.reader import is_iscam, read_iscam
from mse.conditioning.importers.openmse.reader import is_openmse, read_openmse
from mse.conditioning.importers.sam.reader import is_sam, read_sam
from mse.conditioning.importers.ss3.reader import read_ss3
from mse.conditioning.importers.text_lines import first_bytes
from mse.conditioning.importers.wham.reader import is_wham, read_wham
from mse.errors import InputError, listed


@dataclass(frozen=True)
class Reader:
    read: Callable[[Path, ImportOptions], ImportedAssessment]
    # Whether a file or a folder looks like this format. An `InputError` is reported if no other format claims it.
    recognises: Callable[[Path], bool]


def _is_ss3(path: Path) -> bool:
    if path.is_dir():
        return any(file.name.lower() in ("report.sso", "report.sso.gz") for file in path.iterdir())
    start = first_bytes(path)
    return ".sso" in path.name.lower() or start.startswith((b"#V3.", b"SS-V3")) or b"Stock_Synthesis" in start


READERS: dict[str, Reader] = {
    "iscam": Reader(read_iscam, is_iscam),
    "ss3": Reader(read_ss3, _is_ss3),
    "ices": Reader(read_ices, is_ices),
    "sam": Reader(read_sam, is_sam),
    "asap": Reader(read_asap, is_asap),
    "wham": Reader(read_wham, is_wham),
    "flr": Reader(read_flr, is_flr),
    "openmse": Reader(read_openmse, is_openmse),
}


def format_of(path: Path) -> str:
    """The name of the one format that recognises a file or a folder."""
    if not path.exists():
        raise InputError.at(path, "there is no such file or folder.")
    matches, errors = [], []
    for name, reader in READERS.items():
        try:
            if reader.recognises(path):
                matches.append(name)
        except InputError as error:
            errors.append(error)
        except OSError as error:
            errors.append(InputError.at(path, f"this cannot be read: {error.strerror or error}."))
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError.at(
            path, f"this has files of {listed(matches)}. Name the format, as in `mse import {matches[0]} PATH -o DIR`."
        )
    if errors:
        raise errors[0]
    raise InputError.at(
        path,
        f"this is not recognised as an assessment. The formats are {listed(READERS)}. If it is one of them, name it, "
        "as in `mse import ss3 PATH -o DIR`, to see what is missing.",
    )
