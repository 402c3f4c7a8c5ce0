"""`mse.export_csv`, which writes trajectories and metrics as long tables."""

import itertools
import os
from pathlib import Path

from mse.errors import InputError, warn_user
from mse.io.atomic import atomic, make_folder
from mse.io.display.notebook import notebook_progress
from mse.io.guard import check_closed, check_outputs
from mse.io.tables.csv_files import csv_line, write_csv
from mse.metrics.evaluate import only_some
from mse.results.reader import Results, open_results
from mse.results.tidy import LongTrajectories, Names, metric_rows

TRAJECTORIES_TABLE, METRICS_TABLE = "tidy_trajectories.csv", "tidy_metrics.csv"


def export_csv(
    results: Results | str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    variables: Names = None,
    om: Names = None,
    mp: Names = None,
    force: bool = False,
) -> tuple[Path, Path]:
    """Write tidy_trajectories.csv and tidy_metrics.csv in the folder `output`, and return their paths.

    `results` is a run or its folder, which is also the default `output`. `variables`, `om` and `mp` choose among the
    trajectories, which are read in parts and so may be larger than memory. Files are replaced only with `force`.
    """
    results = results if isinstance(results, Results) else open_results(results)
    if (folder := output or results.directory) is None:
        raise InputError.at(None, 'These results are in memory, so name the folder, as in output="tables".')
    table = LongTrajectories(results.source, variables, om, mp)
    header, rows = metric_rows(results.layout, results.metrics)
    paths = Path(folder, TRAJECTORIES_TABLE), Path(folder, METRICS_TABLE)
    check_outputs(paths, force)
    check_closed(paths)
    make_folder(Path(folder))
    with notebook_progress("Writing the trajectories"):
        _write_trajectories(paths[0], table)
    write_csv(paths[1], header, rows)
    if caveat := only_some(results):
        warn_user(f"{caveat} {TRAJECTORIES_TABLE} holds only those.")
    return paths


def _write_trajectories(path: Path, table: LongTrajectories) -> None:
    """Write the labels of a row once for all its replicates, which is many times faster than `write_csv`."""
    with atomic(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        file.write(csv_line(table.columns))
        for labels, axes, values in table.pieces():
            *inner, _ = axes
            replicates = axes["replicate"]
            places = itertools.product(*(axes[axis] for axis in inner))
            for place, row in zip(places, values.reshape(-1, len(replicates)), strict=True):
                cells = labels | dict(zip(inner, place, strict=True))
                start = csv_line(map(cells.get, table.columns[:-2])).removesuffix("\n")
                texts = ("NaN" if text == "nan" else text for text in row.astype(str).tolist())
                file.writelines(f"{start},{number},{text}\n" for number, text in zip(replicates, texts, strict=True))
