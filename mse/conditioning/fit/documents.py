"""The keys of each fit that a fit file asks for: one fit, or one for each cell of its grid."""

from collections.abc import Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from mse.conditioning.importers.iscam.fit_keys import drop_overridden, translate
from mse.errors import InputError, Place
from mse.io.nodes import Map, path_of
from mse.io.yaml.extends import Composer, layers, merge, with_settings
from mse.io.yaml.grid import cells
from mse.io.yaml.python_values import from_python


class FitDocument(NamedTuple):
    path: Path
    levels: dict[str, str]
    """This fit's level of each factor. It is empty without a grid."""
    node: Any
    notes: list[str]
    files: list[Path]
    """The files that were read, apart from tables."""


def read_documents(
    file: str | PathLike[str] | Mapping[str, Any], settings: Mapping[str, Any], replicates: int | None = None
) -> list[FitDocument]:
    """Merge the keys of the .dat file, the YAML file, the settings and each cell of the grid, in that order."""
    composer, settings = Composer(), settings if replicates is None else {**settings, "replicates": replicates}
    path, files, node = composed(file, composer)
    written = next((layer for layer in reversed(list(layers(node))) if "data" in layer), Map())
    data = from_python(settings["data"], Place("--set")) if "data" in settings else written.get("data")

    def documents(data: Any) -> list[FitDocument]:
        if data is None:
            return _cells(FitDocument(path, {}, node, [], files), settings, composer)
        if not isinstance(data, str):
            raise InputError.at(written.places.get("data"), "data must be the path of an iSCAM .dat file.")
        translation = translate(path_of(data))
        whole = FitDocument(path, {}, merge(translation.keys, node), translation.notes, [*files, *translation.files])
        grid = _cells(whole, settings, composer)
        for each in grid:
            drop_overridden(each.node, path_of(data))
        return grid

    # A grid may choose the .dat file, whose keys lie under all others, so each cell's file is found first.
    chosen = []
    with suppress(InputError):  # A key with * may match nothing until the .dat file is read.
        changes = {key: value for key, value in settings.items() if key.split(".")[0] in ("data", "grid", "exclude")}
        chosen = [cell.node.get("data") for cell in _cells(FitDocument(path, {}, node, [], []), changes, Composer())]
    if not (chosen and all(name is None or isinstance(name, str) for name in chosen)):
        grid = documents(data)
        if any(cell.node.get("data") != data for cell in grid if cell.levels):
            raise InputError.at(path, "a grid that chooses `data` must name its keys in full, without *.")
        return grid
    by_data = {name: documents(name) for name in dict.fromkeys(chosen)}
    return [by_data[name][number] for number, name in enumerate(chosen)]


def composed(file: str | PathLike[str] | Mapping[str, Any], composer: Composer) -> tuple[Path, list[Path], Any]:
    """Return the path that stands for a fit, the files that were read, and its keys."""
    if isinstance(file, Mapping):
        path, files = Path("data"), []
        node = composer.compose(from_python(file, Place("the fit")))
    else:
        path, files = Path(file), [Path(file)]
        node = from_python({"data": path.name}, Place(path)) if path.suffix.lower() == ".dat" else composer.file(path)
    composer.problems.raise_any()
    return path, files, node


def _cells(whole: FitDocument, settings: Mapping[str, Any], composer: Composer) -> list[FitDocument]:
    node = with_settings(whole.node, settings, composer)
    composer.problems.raise_any()
    grid = cells(whole.path.stem, node, composer)
    composer.problems.raise_any()
    if grid[0].label == whole.path.stem:
        return [whole._replace(node=grid[0].node.without("grid"))]
    return [whole._replace(node=cell.node.without("factors"), levels=dict(cell.node["factors"])) for cell in grid]
