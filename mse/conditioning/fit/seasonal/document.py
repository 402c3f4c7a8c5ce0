"""The merged keys of a seasonal fit, from a fit file, an iSCAM .dat file and the settings."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

import numpy as np

from mse.conditioning.fit.documents import FitDocument, composed
from mse.conditioning.fit.seasonal.keys import SEASONS
from mse.conditioning.importers.iscam.data_file import SPAWNERS, DataFile, read_data_file
from mse.config import TableFile
from mse.config.table_file import TableChoice
from mse.errors import InputError, Place
from mse.io.nodes import path_of
from mse.io.tables.delimited import read_delimited
from mse.io.tables.table import Table
from mse.io.yaml.extends import Composer, layers, merge, with_settings
from mse.io.yaml.python_values import from_python

_GILLNET = 3


def seasonal_document(
    file: str | PathLike[str] | Mapping[str, Any], settings: Mapping[str, Any], replicates: int | None = None
) -> FitDocument | None:
    """Return the keys of the fit, or None if they have no `model` and so are for the catch-at-age model."""
    composer, settings = Composer(), settings if replicates is None else {**settings, "replicates": replicates}
    path, files, node = composed(file, composer)
    chosen = with_settings(node, {key: settings[key] for key in ("model", "data") if key in settings}, composer)
    written = {key: (value, layer.places[key]) for layer in layers(chosen) for key, value in layer.items()}
    if written.get("model", (None, None))[0] is None:
        return None
    if "grid" in written or any(key.split(".")[0] == "grid" for key in settings):
        raise InputError.at(path, "the seasonal model takes no grid. Fit each assumption with --set and its own -o.")
    notes: list[str] = []
    data, place = written.get("data", (None, None))
    if data is not None:
        if not isinstance(data, str):
            raise InputError.at(place, "data must be the path of an iSCAM .dat file.")
        keys, notes = _translated(read_data_file(path_of(data)))
        node, files = merge(from_python(keys, Place(path_of(data))), node), [*files, path_of(data)]
    node = with_settings(node, settings, composer)
    composer.problems.raise_any()
    return FitDocument(path, {}, node, notes, files)


def _translated(data: DataFile) -> tuple[dict[str, Any], list[str]]:
    """Return the keys that a .dat file stands for, with Schweigert's assumptions, and notes that state them."""

    def table(rows: Mapping[int, Iterable[float]], columns: Iterable[object] = ("value",)) -> dict[str, Any]:
        lines = [["year", *map(str, columns)]]
        lines += [[str(year), *(f"{value:.17e}" for value in row)] for year, row in rows.items()]
        cells = read_delimited("\n".join(map(",".join, lines)), data.path)
        return {"table": TableFile(Table(data.path, "", cells), TableChoice(table=data.path.name)), "type": "table"}

    fleets, surveys = {}, {}
    for gear in sorted({*data.catch, *data.samples}):
        fleet: dict[str, Any] = {"catch": table({y: [data.catch.get(gear, {}).get(y, 0.0)] for y in data.years})}
        if gear <= len(SEASONS):
            fleet["season"] = list(SEASONS)[gear - 1]
        if gear == _GILLNET:
            fleet["selectivity"] = "by_weight"
        if samples := data.samples.get(gear):
            if samples.unusable:
                raise InputError.at(samples.place, f"gear {gear} has samples of {samples.unusable}.")
            fleet["age_samples"] = {"observed": table(samples.counts, data.ages), "size": samples.size or None}
        fleets[f"gear_{gear}"] = fleet
    latest = max(data.surveys, key=lambda survey: max(survey.values), default=None)
    for number, survey in enumerate(data.surveys, 1):
        if survey.kind != SPAWNERS or survey.timing != 1:
            cause = "is not of the spawners at the end of the year, which is all that the seasonal model can fit"
            raise InputError.at(data.path, f"survey {number} {cause}.")
        index = {year: [value if survey.weight[year] else np.nan] for year, value in survey.values.items()}
        surveys[f"survey_{number}"] = {"observed": table(index), "q": 1 if survey is latest else None}
    keys = {
        "units": {"weight": "kg"},
        "years": [data.years[0], data.years[-1]],
        "ages": {"first": data.ages[0], "last": data.ages[-1]},
        "weight": table(dict(zip(data.years, data.weight, strict=True)), data.ages),
        "fleets": fleets,
        "surveys": surveys,
    }
    assumed = (
        "Unless your keys say otherwise, gears 1 to 3 are the winter, roe seine and roe gillnet fisheries, weights are "
        "in kg, and the latest survey has a q of 1. The file's maturity, the relative weights of its indices and its "
        ".ctl are not used."
    )
    return keys, [*data.notes, assumed]
