"""`mse.export_slick`, which writes a run for the Slick app (version 1.0.3, by Blue Matter Science)."""

import datetime
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError, RunError, listed, warn_user
from mse.io.atomic import file_name, make_folder
from mse.io.display.notebook import notebook_progress
from mse.io.guard import check_closed, check_outputs
from mse.io.yaml.python_values import whole_number
from mse.results.reader import Results, open_results
from mse.workflows.exports import indicators
from mse.workflows.exports.indicators import Indicator
from mse.workflows.exports.rds import LOGICAL_NA, S4, data_frame, serialised, texts, write_rds
from mse.workflows.report.drawing import style
from mse.workflows.report.runs.run import Labels, Run

UPLOAD_BYTES = 199_000_000
"""Slick takes 200 MB. The file is kept below that before compression, which also bounds the app's memory."""

_AXES = {
    "Boxplot": ("replicate", "om", "mp", "indicator"),
    "Kobe": ("replicate", "om", "mp", "indicator", "time"),
    "Quilt": ("om", "mp", "indicator"),
    "Spider": ("om", "mp", "indicator"),
    "Timeseries": ("replicate", "om", "mp", "indicator", "time"),
    "Tradeoff": ("om", "mp", "indicator"),
}
_NO_NUMBERS = np.empty(0)


def export_slick(
    results: Results | str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    om: Labels = None,
    mp: Labels = None,
    replicates: int | None = None,
    force: bool = False,
) -> Path:
    """Write a run, or the results in a folder, as a file for Slick. Return its path.

    By default it is NAME.slick beside the results, with every model and procedure and as many of the first replicates
    as Slick can take. `replicates` asks for fewer. A file is replaced only with `force`.
    """
    results = results if isinstance(results, Results) else open_results(results)
    if output is None and results.directory is None:
        raise InputError.at(None, 'These results are in memory, so name the file, as in output="study.slick".')
    path = Path(output or Path(results.directory or "", f"{file_name(results.name)}.slick"))
    if path.suffix.lower() != ".slick":
        raise InputError.at(path, "cannot be the file for Slick, whose name must end in .slick.")
    check_outputs([path], force)
    check_closed([path])
    run = Run(results, om, mp)
    wanted = results.stored_replicates if replicates is None else whole_number("replicates", replicates)
    count = min(wanted, results.stored_replicates, _most_replicates(run))
    with notebook_progress("Writing for Slick"):
        slick = _slick(run, count)
        check_dimensions(slick, count)
        make_folder(path.parent)
        write_rds(path, slick)
    if count < min(wanted, results.stored_replicates):
        warn_user(f"To fit Slick's limit of 200 MB, the file is thinned. {_sample_words(run, count)}")
    elif replicates is None and count < results.replicates:
        warn_user(f"The run did not store every replicate. {_sample_words(run, count)}")
    for gap in _gaps(run, slick):
        warn_user(gap)
    return path


def _most_replicates(run: Run) -> int:
    smallest = _slick(run, 1)
    values = (smallest.slots[chart].slots["Value"] for chart, axes in _AXES.items() if "replicate" in axes)
    per_replicate = sum(8 * array.size for array in values if array is not LOGICAL_NA)
    room = UPLOAD_BYTES - sum(map(len, serialised(smallest)))
    if room < 0:
        raise InputError.at(None, "Even one replicate is too large for Slick. Choose fewer with --om and --mp.")
    return 1 + room // max(per_replicate, 1)


def check_dimensions(slick: S4, replicates: int) -> None:
    """Slick would draw an array of the wrong shape under the wrong labels, without a message."""
    parts = {name: part.slots for name, part in slick.slots.items() if isinstance(part, S4)}
    design = parts["OMs"]["Design"].value
    sizes = {"replicate": replicates, "om": len(design[0]), "mp": len(parts["MPs"]["Code"])}
    for name, axes in _AXES.items():
        chart = parts[name]
        if chart["Value"] is not LOGICAL_NA:
            lengths = sizes | {"indicator": len(chart["Code"]), "time": len(chart.get("Time", ()))}
            if (actual := chart["Value"].shape) != (expected := tuple(lengths[axis] for axis in axes)):
                raise RunError(f"Slick's {name} has the shape {actual}, and needs {expected}. Nothing was written.")


def _slick(run: Run, replicates: int) -> S4:
    introduction = [
        run.results.study.get("description") or "",
        _sample_words(run, replicates),
        "Slick gives each chosen operating model the same weight. The verdicts on the objectives are in mse's report.",
    ]
    return _part(
        "Slick",
        Title=run.results.name,
        Subtitle="",
        Date=datetime.date.today().isoformat(),
        Author="",
        Email="",
        Institution="",
        Introduction=_markdown("\n\n".join(filter(None, introduction))),
        MPs=_procedures(run),
        OMs=_models(run),
        **dict(sorted((chart.name, chart) for chart in _charts(run, replicates))),
    )


def _charts(run: Run, replicates: int) -> Iterator[S4]:
    values = run.scores["value"][np.ix_(run.models, run.procedures)]
    metrics = [indicators.of_metric(run, definition) for definition in run.scores.definitions]
    yield _chart("Boxplot", *indicators.by_replicate(run, replicates), Defaults=["overall", "boxplot"])
    colours = texts(["darkblue", "lightblue"])
    yield _chart("Quilt", metrics, values, Color=colours, MinValue=_NO_NUMBERS, MaxValue=_NO_NUMBERS)
    yield _chart("Spider", *(indicators.scaled(run, values) if metrics else ([], values)))
    yield _chart("Tradeoff", metrics, values)

    series = indicators.kobe_series(run) if run.stores("ssb", "f") else []
    yield _chart(
        "Kobe",
        [indicators.of_series(run, name) for name in series],
        indicators.by_year(run, series, replicates, history=False),
        Time=run.years.astype(float),
        TimeLab="Year",
        Target=np.ones(2),
        Limit=None,
        Defaults=[],
        TimeTerminal=_NO_NUMBERS,
    )
    series, years = indicators.time_series(run), np.concatenate([run.history, run.years]).astype(float)
    yield _chart(
        "Timeseries",
        [indicators.of_series(run, name) for name in series],
        indicators.by_year(run, series, replicates, history=True),
        Time=years,
        TimeNow=years[[max(len(run.history) - 1, 0)]],
        TimeLab="Year",
        Target=None,
        Limit=None,
        RefPoints=[],
    )


def _chart(name: str, shown: Sequence[Indicator], values: NDArray[Any], **slots: Any) -> S4:
    """A chart with no indicators has the empty values with which Slick leaves it out."""
    codes, labels, descriptions = zip(*(shown or [Indicator("", "", "")]), strict=True)
    words = {"Code": texts(codes), "Label": texts(labels), "Description": texts(map(_markdown, descriptions))}
    return _part(name, **words, Value=values if shown else LOGICAL_NA, Preset=[], Misc=[], **slots)


def _procedures(run: Run) -> S4:
    labels = [run.labels["mp"][mp] for mp in run.procedures]
    keys = [run.keys("procedures", label) for label in labels]
    passing = run.scores["meets_standards"][run.procedures] == 1
    return _part(
        "MPs",
        Code=texts(labels),
        Label=texts(entry.get("title") or label for label, entry in zip(labels, keys, strict=True)),
        Description=texts(_markdown(key.get("description") or "") for key in keys),
        Color=texts(map(style.colour, run.procedures)) if len(run.labels["mp"]) <= len(style.COLOURS) else "",
        Preset=_presets({"All": np.ones(len(labels), bool), "Meet every objective": passing}),
    )


def _models(run: Run) -> S4:
    """The factors are those of the grids, and the set. The model's name is one too, if those do not tell all apart."""
    layout = run.results.layout
    labels, sets = ([column[om] for om in run.models] for column in (run.labels["om"], layout.sets))
    design = {name: [column[om] or "(none)" for om in run.models] for name, column in layout.factors["om"].items()}
    design = {name: levels for name, levels in design.items() if set(levels) != {"(none)"}}

    def free(name: str) -> str:
        return free(f"{name}_") if name in design else name

    if len(set(sets)) > 1:
        design[free("Set")] = sets
    described = {}
    if len(set(zip(*design.values(), strict=True))) < len(labels):
        design[name := free("Model")] = labels
        for label in labels:
            keys = run.keys("operating_models", label)
            described[name, label] = keys.get("title") or keys.get("description")
    levels = [(name, level) for name, column in design.items() for level in dict.fromkeys(column)]
    factors = {
        "Factor": texts(name for name, _ in levels),
        "Level": texts(level for _, level in levels),
        "Description": texts(_markdown(described.get(pair) or "{}: {}".format(*pair)) for pair in levels),
    }
    return _part(
        "OMs",
        Factors=data_frame(factors),
        Design=data_frame({name: texts(column) for name, column in design.items()}),
        Preset=_presets({name.capitalize(): np.array(sets) == name for name in ("reference", "robustness")}),
    )


def _presets(masks: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    return {name: np.flatnonzero(mask) + 1 for name, mask in masks.items() if mask.any()}


def _part(name: str, **slots: Any) -> S4:
    return S4(name, "Slick", slots)


def _markdown(text: str) -> str:
    """Keep a user's text from being read as an HTML tag."""
    return re.sub(r"<(?=[A-Za-z/!?])", "&lt;", text)


def _sample_words(run: Run, replicates: int) -> str:
    total = run.scores.replicates
    if replicates == total:
        return f"Every chart uses all {total:,} replicates."
    return (
        f"The boxplot, the Kobe plot and the time series use the first {replicates:,} replicates. "
        f"The other charts use all {total:,}."
    )


def _gaps(run: Run, slick: S4) -> Iterator[str]:
    """Say what the file lacks."""
    values = {name: slick.slots[name].slots["Value"] for name in _AXES}
    if empty := [name for name, array in values.items() if array is LOGICAL_NA]:
        yield f"These charts are left out, because the run lacks their metrics or variables: {listed(empty)}."
    if "Kobe" not in empty:
        unknown = np.isnan(values["Kobe"]).any(axis=(0, 2, 3, 4))
        if models := [run.labels["om"][om] for om, lacks in zip(run.models, unknown, strict=True) if lacks]:
            points = " or ".join(str(series.reference) for series in indicators.kobe_series(run))
            yield f"The Kobe plot has gaps, because {points} is missing or 0 in {listed(models, 3)}."
    if "Boxplot" not in empty and "metrics" in run.results.metrics.attrs:
        yield "The boxplot shows the study's own metrics, and the other charts those of `mse metrics --config`."
