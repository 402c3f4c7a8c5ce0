"""Comparing the axes of a result file with its header. This needs no checksums, so it suits every stored file."""

from mse.results import cf_metadata
from mse.results.flag_counts import FLAGGED
from mse.results.header import Header
from mse.results.stored_file import StoredFile, changed, damage_reported
from mse.results.variables import ASSUMPTIONS
from mse.results.writer import SUMMARIES, TRAJECTORIES, summary_axes


def check_axes(stored: StoredFile, header: Header) -> None:
    path, variables = stored.path, stored.file.variables
    expected = _variables(stored, header)
    for name, axes in expected.items():
        if name not in variables:
            raise changed(path, f"it lacks the variable {name}")
        if (found := variables[name].dimensions) != axes:
            raise changed(path, f"{name} is over ({', '.join(found)}), not ({', '.join(axes)})")
    used = {*stored.file.dimensions, *(axis for axes in expected.values() for axis in axes)}
    replicates = header.stored_replicates if path.name == TRAJECTORIES else header.replicates
    for name, (axes, labels, _) in cf_metadata.coordinates(header.layout, used, replicates).items():
        if axes != (name,) and name != "set":  # The name of a factor's coordinate depends on the file.
            continue
        with damage_reported(path):
            found = variables[name][...].tolist() if name in variables else None
        if found != labels.tolist():
            raise changed(path, f"the labels of {name} are not those that its header lists")


def _variables(stored: StoredFile, header: Header) -> dict[str, tuple[str, ...]]:
    """The variables that a file must hold, with their axes."""
    if stored.path.name == TRAJECTORIES:
        return {name: cf_metadata.axes(name) for name in header.variables}
    if stored.path.name == SUMMARIES:
        rows = [axis.removesuffix("_row") for axis in stored.file.dimensions if axis.endswith("_row")]
        if len(rows) <= len(header.metrics):
            raise changed(stored.path, "it lacks a summary that its header lists")
        assumed = {name: cf_metadata.axes(name) for name in ASSUMPTIONS if name in stored.file.variables}
        return assumed | {name: summary_axes(name) for name in (FLAGGED, *rows)}
    return dict.fromkeys(("value", "standard_error", "passed"), ("om", "mp", "metric"))
