"""Finds the file that holds each quantity of an ICES assessment."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.conditioning.importers.ices.lowestoft import content_code
from mse.conditioning.importers.text_lines import read_lines
from mse.errors import Place, Problems

SURVEYS = 100  # a file of n surveys has the code 100 + n


@dataclass(frozen=True)
class Kind:
    """What a file may hold, with its usual names (SAM's first), its content codes and its names as a TAF table."""

    meaning: str
    names: tuple[str, ...]
    codes: tuple[int, ...]  # FLR gives the catch the first of two codes, and the landings the second.
    tables: tuple[str, ...] = ()
    is_needed: bool = False
    most: float = np.inf


KINDS = {
    "landings": Kind("landings", ("caton",), (1,)),
    "catch": Kind("catch numbers", ("cn", "canum"), (25, 2), ("catage",)),
    "catch_weight": Kind("catch weights", ("cw", "weca"), (26, 3), ("wcatch",), True),
    "weight": Kind("stock weights", ("sw", "west"), (4,), ("wstock",), True),
    "m": Kind("natural mortality", ("nm", "natmor"), (5,), ("natmort",), True),
    "maturity": Kind("maturity", ("mo", "matprop"), (6,), ("maturity",), True, 1),
    "f_share": Kind("the share of F before spawning", ("pf", "fprop"), (7,), ("propf",), most=1),
    "m_share": Kind("the share of M before spawning", ("pm", "mprop"), (8,), ("propm",), most=1),
    "surveys": Kind("surveys", ("survey", "fleet"), (SURVEYS,)),
}
_NOT_USED = ("lw", "dw", "lf")  # These are SAM's landing and discard files, which have the same codes as other files.
_USUAL = {*_NOT_USED, *(name for kind in KINDS.values() for name in kind.names)}


def is_ices(path: Path) -> bool:
    """Whether a folder, or the folder of an index file or a table, has ICES's tables or Lowestoft files."""
    if not path.is_dir() and not (_is_index(path) or path.suffix.lower() == ".csv" or content_code(path)):
        return False
    folder = path if path.is_dir() else path.parent
    needed = {name for kind in KINDS.values() if kind.is_needed for name in kind.names}
    return bool(find_table(folder, "natage", "fatage")) or any(usual_name(file) in needed for file in folder.iterdir())


def usual_name(file: Path) -> str | None:
    """The usual name that a file has, alone or after a prefix, as in `cod_cw.dat`."""
    last = re.split(r"[-_. ]", file.stem.lower())[-1]
    return last if last in _USUAL else None


def find_files(folder: Path, index: Path | None) -> dict[str, Path]:
    """Find the Lowestoft file of each kind.

    Prefer one that the index file lists, then a usual name, then such a name after a prefix, then a header's code.
    """
    files = sorted(file for file in folder.iterdir() if file.is_file() and file.suffix.lower() in (".dat", ".txt", ""))
    index = index or next((file for file in files if _is_index(file)), None)
    named = {line.strip().lower() for line in read_lines(index)} if index else set()
    files += sorted(file for file in folder.iterdir() if file.name.lower() in named and file not in files)
    codes = {file: min(content_code(file) or 0, SURVEYS) for file in files if not usual_name(file) and file != index}
    paths, problems = {}, Problems()
    for name, kind in KINDS.items():
        candidates = [file for file in files if usual_name(file) in kind.names or codes.get(file) in kind.codes]
        candidates = _preferred(candidates, kind, named, codes)
        if len(candidates) > 1:
            names = ", ".join(file.name for file in candidates[:8])
            problems.add(Place(folder), f"any of {names} could hold {kind.meaning}. Keep one in this folder.")
        elif candidates:
            paths[name] = candidates[0]
    problems.raise_any()
    return paths


def find_table(folder: Path, *names: str) -> Path | None:
    """Find a table in the folder, or else in the `output` or `data` folder of a TAF analysis."""
    for place in (folder, folder / "output", folder / "data"):
        tables = {file.name.lower(): file for file in sorted(place.iterdir())} if place.is_dir() else {}
        if matches := [tables[name + end] for name in names for end in (".csv", ".xlsx") if name + end in tables]:
            return matches[0]
    return None


def _preferred(candidates: list[Path], kind: Kind, named: set[str], codes: dict[Path, int]) -> list[Path]:
    preferences: tuple[Callable[[Path], bool], ...] = (
        lambda file: file.name.lower() in named,
        lambda file: file.stem.lower() in kind.names,
        lambda file: usual_name(file) in kind.names,
        lambda file: codes.get(file) == kind.codes[0],
    )
    for is_preferred in preferences:
        candidates = list(filter(is_preferred, candidates)) or candidates
    return candidates


def _is_index(file: Path) -> bool:
    return bool(re.search(r"(index|ind|idx)$", file.stem.lower()))
