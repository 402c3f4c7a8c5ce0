"""The steps of an import: read the source, write the model, and run it to check that it reproduces the source."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mse.conditioning.importers.fitted_curves import with_fitted_curve
from mse.conditioning.importers.formats import READERS, format_of
from mse.conditioning.importers.imported_stock import (
    ImportedAssessment,
    ImportedStock,
    ImportOptions,
    ReportedPoints,
    ReportedSeries,
    with_axes,
    with_catches,
)
from mse.conditioning.importers.model_files import MODEL_FILE, staged_model
from mse.conditioning.importers.starter_study import STUDY_FILE, ModelSummary, study_text, write_study
from mse.conditioning.importers.stock_recruit import spawning_per_recruit
from mse.config.validation import one_cell
from mse.errors import InputError, Place, Problem, Problems, listed
from mse.io.guard import guarding
from mse.numerics.streams import Streams
from mse.operating_model.model import PROBE, history_of, read_model
from mse.operating_model.surveys.estimates import SurveyEstimate, estimates_of

MAX_REPLICATES = 10_000


@dataclass(frozen=True)
class Agreement:
    """The relative differences between a series of the source and the engine's, over years and replicates."""

    label: str
    years: int
    median: float
    largest: float
    worst_year: int


@dataclass(frozen=True)
class Imported:
    """What an import wrote, and how the model compares with its source."""

    model: Path
    stock: ImportedStock
    agreements: list[Agreement]
    surveys: dict[str, SurveyEstimate]
    study: Path
    study_written: bool  # It is not if the user has edited the one that was there.
    files: Mapping[str, Path]  # the file that gave each thing
    shares: Mapping[str, float | None]  # of the TAC; None for a fleet outside it
    points: ReportedPoints  # the model's, as medians of the replicates
    reported: ReportedPoints  # the source's


def import_assessment(
    path: str | Path,
    output: str | Path,
    *,
    format: str | None = None,
    replicates: int | None = None,
    collapse: bool = False,
    force: bool = False,
) -> Imported:
    """Turn an assessment into an operating model and a study in the folder `output`, as `mse import` does.

    The format is recognised from the file unless it is named. `replicates` is the most that carry the source's
    uncertainty, and 1 gives the best fit alone. `collapse` folds sexes, seasons and areas into one. `force` replaces
    a model that has been edited, but never such a study.
    """
    if format is not None and format not in READERS:
        raise InputError.at(Path(path), f"{format} is not a format. The formats are {listed(READERS)}.")
    if replicates is not None and not (isinstance(replicates, int | np.integer) and 1 <= replicates <= MAX_REPLICATES):
        raise InputError.at(
            Path(path), f"replicates must be a whole number from 1 to {MAX_REPLICATES:,}, not {replicates}."
        )
    kind = format or format_of(Path(path))
    return import_model(kind, Path(path), Path(output), force, ImportOptions(replicates, collapse))


@guarding()
def import_model(
    kind: str, path: Path, directory: Path, force: bool = False, options: ImportOptions | None = None
) -> Imported:
    """Write the assessment at `path` as an operating model. Nothing is written unless it reproduces the source."""
    source = read_source(kind, path, options)
    try:
        return _written(source, directory, force, last_resort=source.folded is None)
    except InputError as error:
        if source.folded is None:
            raise
        cause = error.problems[0].message
        stock = source.folded.stock
        notes = [f"The model is folded, because with the source's structure {cause}", *stock.notes]
        return _written(replace(source.folded, stock=replace(stock, notes=notes)), directory, force)


def _written(source: ImportedAssessment, directory: Path, force: bool, last_resort: bool = True) -> Imported:
    why = " Either the file has been changed, or its model has a feature that cannot be imported." * last_resort
    replicates = max(with_axes(series.values, 2).shape[1] for series in source.series)
    with staged_model(source.stock, directory, force) as staged:
        try:
            history = history_of(staged, replicates=replicates)
        except InputError as error:
            # The errors point into temporary files that the user never sees, so they are reported against the source.
            messages = (f"this stock cannot be an operating model: {problem.message}" for problem in error.problems)
            raise InputError(*(Problem(Place(source.path), message) for message in messages)) from None
        problems, agreements = Problems(), []
        for series in source.series:
            if (agreement := _agreement(series, history, source.stock.years)) is None:
                continue
            agreements.append(agreement)
            if series.tolerance is not None and not agreement.largest <= series.tolerance:
                problems.add(
                    Place(source.path),
                    f"the imported model would miss the source's {series.label} by {agreement.largest:.2%} in "
                    f"{agreement.worst_year}, past the limit of {series.tolerance:.1%}.{why}",
                )
        problems.raise_any()
        surveys = _estimates_in_file(staged, replicates)
        replicates = max(replicates, np.asarray(source.stock.curve.r0).size, np.asarray(source.stock.curve.b0).size)
        summary = ModelSummary.of(staged, replicates)
        study = study_text(directory.resolve().name, staged, summary, source.stock, surveys, replicates)
        points = summary.points()
    return Imported(
        directory / MODEL_FILE,
        source.stock,
        agreements,
        surveys,
        study=directory / STUDY_FILE,
        study_written=write_study(study, directory),
        files=source.files or {"the assessment": source.path},
        shares=summary.shares(),
        points=points,
        reported=source.reported,
    )


def read_source(kind: str, path: Path, options: ImportOptions | None = None) -> ImportedAssessment:
    options = options or ImportOptions()
    # Invalid inputs lead to NaN or infinity. These are refused below, so NumPy need not warn about them.
    with np.errstate(all="ignore"):
        return _completed(READERS[kind].read(path, options), options)


def _completed(source: ImportedAssessment, options: ImportOptions) -> ImportedAssessment:
    stock = source.stock
    for name, values in (("mortality", stock.total_mortality()), ("SSB", stock.ssb())):
        if not np.isfinite(values).all():
            year = stock.years[np.argwhere(~np.isfinite(values))[0, 0]]
            raise InputError.at(source.path, f"these numbers give no finite {name} in {year}.")
    if stock.recruitment is None:
        stock = with_fitted_curve(stock, source.path, options.replicates)
    stock = with_catches(stock, source.catches)
    stock = replace(stock, notes=[*stock.notes, _future_note(stock)])
    return replace(source, stock=stock, folded=source.folded and _completed(source.folded, options))


def _future_note(stock: ImportedStock) -> str:
    first, last = stock.years[-stock.recent_years :][0], stock.years[-1]
    note = f"The future has the mean biology and selectivity of {first}-{last}."
    recent, behind_b0 = (spawning_per_recruit(stock, years) for years in ((first, last), stock.curve.biology_years))
    ratio = np.divide(recent, behind_b0)
    if abs(ratio - 1) > 0.1 and not stock.structure:  # A structured model does not have the folded biology.
        note += f" Unfished SSB per recruit is then {ratio:.2f} times that behind B0"
        note += "." if stock.reference_years else " and the other reference points."
    return note


def _agreement(series: ReportedSeries, history: Mapping[str, Any], years: range) -> Agreement | None:
    """Compare a series with the engine's history. Return None if the source has no value to compare with."""
    ours = history[series.of]
    if series.fleets is not None:
        ours = sum((history["catch_by_fleet"][name] for name in series.fleets), np.zeros_like(ours))
    theirs = np.broadcast_to(with_axes(series.values, 2), ours.shape)
    compared = theirs > 0
    if not compared.any():
        return None
    differences = np.abs(ours[compared] / theirs[compared] - 1)
    worst = years[np.nonzero(compared)[0][differences.argmax()]]
    count = int(compared.any(axis=1).sum())
    return Agreement(series.label, count, float(np.median(differences)), float(differences.max()), worst)


def _estimates_in_file(path: Path, replicates: int) -> dict[str, SurveyEstimate]:
    """Return the estimates for the model in a file. There are none if some index cannot be compared with it."""
    node = one_cell(path)
    model, streams = read_model(node), Streams(0, np.arange(max(replicates, PROBE)) % replicates)
    prepared = model.prepared(model.context(1, replicates, streams, node))
    try:
        return estimates_of(prepared.observers(prepared.population()))
    except InputError:  # A study reports this at the survey's line, where it can be corrected.
        return {}
