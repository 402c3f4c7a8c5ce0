"""A copy of a study with its tables, plug-ins and local modules, which later edits to the originals do not affect."""

from pathlib import Path
from typing import Any

from mse.config import TableFile
from mse.config.plugins.given_code import GivenCode
from mse.config.plugins.sources import FROZEN_MODULES, frozen_text
from mse.errors import InputError, RunError, shown
from mse.io.atomic import atomic, file_name, make_folder, write_text
from mse.io.tables.given import GivenTable
from mse.io.text import read_bytes
from mse.io.yaml.files import dump_yaml
from mse.results.header import Header
from mse.simulation.checks.review import freeze_warnings, review
from mse.simulation.execution.job import header_for
from mse.simulation.execution.plugin_check import plugins_of
from mse.simulation.study.study import Study, read_study


def copy_path(directory: Path, header: Header) -> Path:
    """Return the path of the copy. Each study has its own, so that a queued job never runs a study submitted later."""
    return directory.absolute() / "submitted" / f"{header.fingerprint[:12]}_{header.replicates}" / "study.yaml"


def _given(file: Any) -> GivenTable | None:
    return file.table.given if isinstance(file, TableFile) else None


def write_copy(study: Study, path: Path) -> None:
    """Write the study as `path`, with the files that it names beside it, and check that it is still the same study."""
    originals: dict[str, Any] = {}

    def copy_of(file: Any) -> str:
        name = f"files/{file.sha256[:12]}/{file_name(file.path.stem)}{'.csv' if _given(file) else file.path.suffix}"
        originals[name] = file
        return name

    codes = [plugin.code for plugin in plugins_of(study)]
    if code := next(
        (code for code in codes if code.changes or code.module == "__main__" or isinstance(code, GivenCode)), None
    ):
        cause = "was defined or changed in this Python session, so a job cannot load it"
        raise InputError.at(None, f"The plug-in {code} {cause}. Put it in a file of its own.")
    text = dump_yaml(study.written(copy_of))
    for name, original in originals.items():
        make_folder((path.parent / name).parent)
        with atomic(path.parent / name) as partial:
            partial.write_bytes(given.as_csv() if (given := _given(original)) else read_bytes(original.path))
    make_folder(path.parent)
    if modules := [source for code in codes for source in (code.sources.values() if code.module else code.imports)]:
        write_text(path.parent / FROZEN_MODULES, frozen_text(modules))
    freeze_warnings(study, review(study), path.parent)
    write_text(path, text)
    try:
        same = header_for(read_study(path)).text() == header_for(study).text()
    except InputError as error:
        hint = "A plug-in must not need files that lie beside it."
        raise InputError(*error.problems, *InputError.at(path, f"cannot stand alone. {hint}").problems) from None
    if not same:
        raise RunError(f"The copy in {shown(path.parent)} differs from the study. Was a file edited just now?")
