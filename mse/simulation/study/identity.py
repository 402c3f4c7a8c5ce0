"""The identity of a study, which says whether two runs must give the same numbers."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from mse.config import Part, Plugin, walk, written
from mse.config.table_file import path_text

ENTRIES = ("operating_models", "procedures", "metrics")


class Contents(NamedTuple):
    keys: dict[str, Any]
    """The study as plain values, without its titles, and with the hash of each file in place of its path."""
    hashes: dict[str, str]
    """The SHA-256 of every table and plug-in."""


def contents_of(study: Part, with_plugins: Iterable[Part]) -> Contents:
    """Hash the files of a study. `with_plugins` are the parts of it that may hold plug-ins."""
    hashes: dict[str, str] = {}
    keys = written(study, lambda file: hashes.setdefault(path_text(file), file.sha256))
    for section in ENTRIES:
        for label, entry in getattr(study, section).items():
            if entry.title is not None:
                del keys[section][label]["title"]
    for _, part in walk(list(with_plugins)):
        if isinstance(part, Plugin):
            hashes |= part.code.hashes
    return Contents(keys, hashes)


def identity_of(contents: Contents) -> str:
    """Hash a study, apart from its number of replicates, `tuning`, `intended`, titles and the places of its files."""
    keys = _without(contents.keys, "replicates", "tuning", "intended")
    for section in ENTRIES:
        keys[section] = {label: _without(entry, "intended") for label, entry in keys[section].items()}
    # A default of 3 is read back from the resolved study as 3.0.
    keys = json.loads(json.dumps(keys), parse_float=lambda x: int(float(x)) if float(x).is_integer() else float(x))
    return hashlib.sha256(json.dumps([keys, sorted(set(contents.hashes.values()))]).encode()).hexdigest()


def _without(mapping: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in mapping.items() if key not in keys}
