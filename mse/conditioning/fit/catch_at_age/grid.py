"""A fit for each cell of a grid, and the operating model that crosses them."""

import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mse.conditioning.fit.catch_at_age.data import FitData, fit_data
from mse.conditioning.fit.catch_at_age.fit import assess, finish
from mse.conditioning.fit.catch_at_age.result import FitResult
from mse.conditioning.fit.documents import FitDocument
from mse.conditioning.fit.output import FIT_FILE
from mse.conditioning.importers.model_files import MODEL_FILE, write_keys
from mse.conditioning.importers.model_folder import check_folder, remove_model
from mse.errors import InputError, Problems, RunError


class CellFit(NamedTuple):
    name: str
    """The cell's levels, joined by _. It is also the name of its folder."""
    result: FitResult | None
    failure: str | None = None


class FitGrid:
    def __init__(self, documents: Sequence[FitDocument]) -> None:
        """Read the data of every cell. Raise `InputError` if no cell can be fitted."""
        self.levels: dict[str, dict[str, str]] = {}
        self.failures: dict[str, str] = {}
        self._sources: dict[str, FitData] = {}
        problems, path = Problems(), documents[0].path
        if odd := [factor for factor in documents[0].levels if {"{", "}"} & set(factor)]:
            raise InputError.at(path, f"the factor {odd[0]} has braces in its name. Rename it.")
        for document in documents:
            levels = {factor: _for_a_folder(level) for factor, level in document.levels.items()}
            name = "_".join(levels.values())
            if name.lower() in map(str.lower, self.levels):
                raise InputError.at(path, f"two cells of the grid would share the folder {name}. Rename a level.")
            self.levels[name] = levels
            try:
                self._sources[name] = fit_data(document)
            except InputError as error:
                problems.extend(problem for problem in error.problems if problem not in problems)
                self.failures[name] = " ".join(map(str, error.problems))
        if not self._sources:
            raise InputError(*problems)

    def fits(self, directory: Path | None, force: bool) -> Iterator[CellFit]:
        """Fit each cell, and write it to its own folder at once, so that a later failure cannot lose it."""
        if directory is not None:
            check_folder(directory, force)
            for name in self._sources:
                check_folder(directory / name, force, (MODEL_FILE, FIT_FILE))
        for name in self.levels:
            result = None
            if name in self._sources:
                try:
                    fitted = assess(self._sources[name], directory and directory / name, force)
                    if directory is not None and not fitted.optimum.failure:
                        remove_model(directory, force)  # Until the last cell is done, it would cross old and new fits.
                    finish(fitted, directory and directory / name, force)
                    result = fitted
                except (InputError, RunError) as error:
                    self.failures[name] = str(error)
            yield CellFit(name, result, self.failures.get(name))

    def write_model(self, directory: Path, force: bool) -> None:
        """Write the model that crosses the fits, without the cells that failed."""
        cells = list(self.levels.values())
        # The levels change no key, because each fit's own file already holds all that follows from them.
        grid: dict[str, Any] = {factor: {cell[factor]: {} for cell in cells} for factor in cells[0]}
        keys: dict[str, Any] = {
            "extends": "_".join(f"{{{factor}}}" for factor in grid) + f"/{MODEL_FILE}",
            "grid": grid,
        }
        fitted = {tuple(levels.values()) for name, levels in self.levels.items() if name not in self.failures}
        if absent := [cell for cell in itertools.product(*grid.values()) if cell not in fitted]:
            keys["exclude"] = [dict(zip(grid, cell, strict=True)) for cell in absent]
        write_keys(keys, directory, force)

    def failure_summary(self) -> str:
        """Name the cells that failed, each with its cause."""
        causes = "".join(f"\n{name}: {self.failures[name]}" for name in self.levels if name in self.failures)
        return f"{len(self.failures)} of {len(self.levels)} fits failed.{causes}"

    def require_a_fit(self) -> None:
        if len(self.failures) == len(self.levels):
            raise RunError(self.failure_summary())


def _for_a_folder(level: str) -> str:
    """Replace the characters of a level that some system does not allow in the name of a folder."""
    return re.sub(r"[^\w.+%-]|^\.|\.$", "_", level) or "_"
