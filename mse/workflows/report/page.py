"""The functions `mse.write_report` and `mse.figures`."""

import functools
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import jinja2
from markupsafe import Markup

from mse.errors import InputError
from mse.io.atomic import file_name, make_folder, write_text
from mse.io.guard import check_outputs, holds
from mse.results.header import version
from mse.results.reader import Results, open_results
from mse.results.writer import TRAJECTORIES
from mse.workflows.report.diagnostics import diagnostics_report
from mse.workflows.report.drawing import svg
from mse.workflows.report.drawing.charts import Chart, Panel
from mse.workflows.report.drawing.geometry import PanelLayout
from mse.workflows.report.fits import fit_report
from mse.workflows.report.page_parts import Document, StockReport, number_words, percent, some, stock_document
from mse.workflows.report.runs.run import Labels
from mse.workflows.report.runs.run_page import run_document

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

Source: TypeAlias = "str | os.PathLike[str] | Results | xarray.Dataset"

REPORT = "report.html"
_KINDS: dict[Any, Callable[[Any], StockReport]] = {"fit": fit_report, "diagnostics": diagnostics_report}


def write_report(
    source: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    om: Labels = None,
    mp: Labels = None,
    force: bool = False,
) -> Path:
    """Write the report as one HTML file, by default `report.html` beside the results, and return its path.

    `source` is what `mse.run`, `mse.fit` or `mse.diagnose` returned, or the folder that it wrote. `om` and `mp` name
    the models and the procedures to draw. The answer and the tables always cover them all. An earlier report is
    replaced, but any other file only with `force`.
    """
    document = document_of(source, om, mp)
    if output is None and document.folder is None:
        raise InputError.at(None, 'These results are in memory, so name the file, as in output="report.html".')
    path = Path(output or Path(document.folder or "", REPORT))
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError.at(path, "cannot be the report, which is a file whose name ends in .html.")
    check_outputs([path], force, is_report)
    text = _templates().get_template(document.template).render(document.context())
    make_folder(path.parent)
    write_text(path, text)
    return path


def is_report(path: Path) -> bool:
    """Whether a file is a report of mse, by the lines that every version has put in its head."""
    return holds(path, b"content=\"default-src 'none'; style-src 'unsafe-inline';", b'<link rel="icon" href="data:,">')


def figures(source: Source, *, om: Labels = None, mp: Labels = None) -> "Mapping[str, Figure]":
    """The report's figures by name, as matplotlib figures. The arguments are those of `write_report`.

    Each is drawn when it is first asked for.
    """
    return Figures(document_of(source, om, mp))


class Figures(Mapping[str, "Figure"]):
    def __init__(self, document: Document) -> None:
        self._charts: dict[str, tuple[Chart, list[Panel]]] = {}
        self._drawn: dict[str, Figure] = {}
        for chart in document.charts():
            for om, panels in chart.groups().items():
                name = chart.name if om is None else f"{chart.name}_{document.models[om]}"
                self._charts[name] = chart, panels

    def __getitem__(self, name: str) -> "Figure":
        from mse.workflows.report.drawing.plotting import draw

        if name not in self._drawn:
            self._drawn[name] = draw(*self._charts[name])
        return self._drawn[name]

    def __contains__(self, name: object) -> bool:
        return name in self._charts

    def __iter__(self) -> Iterator[str]:
        return iter(self._charts)

    def __len__(self) -> int:
        return len(self._charts)

    def __repr__(self) -> str:
        return f"<Figures: {', '.join(self)}>"

    def check(self, folder: Path, kinds: list[str], force: bool) -> None:
        """Refuse a folder in which a figure would replace a file that is not an earlier figure."""
        paths = (folder / f"{stem}.{kind}" for stem in self._stems() for kind in kinds)
        check_outputs(paths, force, lambda path: holds(path, b"Matplotlib"))

    def save(self, folder: Path, kinds: list[str]) -> None:
        """Write the figures one at a time, keeping none in memory."""
        from mse.workflows.report.drawing.plotting import draw, save

        make_folder(folder)
        for stem, (chart, panels) in zip(self._stems(), self._charts.values(), strict=True):
            figure = draw(chart, panels)
            for kind in kinds:
                save(figure, folder / f"{stem}.{kind}")

    def _stems(self) -> Iterator[str]:
        taken: set[str] = set()
        for name in self._charts:
            stem = file_name(name)
            while stem.casefold() in taken:  # Two labels may differ only in characters that a file name cannot contain.
                stem += "_"
            taken.add(stem.casefold())
            yield stem


def document_of(source: Source, om: Labels = None, mp: Labels = None) -> Document:
    folder, datasets = None, [source]
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        folder, datasets = path if path.is_dir() else path.parent, _opened(path)
    if isinstance(datasets[0], Results):
        return run_document(datasets[0], om, mp)
    kinds = [getattr(dataset, "attrs", {}).get("kind") for dataset in datasets]
    if kinds[0] not in _KINDS:
        raise InputError.at(None, "A report needs what mse.run, mse.fit or mse.diagnose returned, or its folder.")
    if om or mp:
        raise InputError.at(folder, "Models and procedures can be chosen only in the results of a run.")
    return stock_document([_KINDS[kind](each) for kind, each in zip(kinds, datasets, strict=True)], folder)


def _opened(path: Path) -> list[Any]:
    """Open the run at `path`. If there is none, open its fit, its diagnostics or both."""
    files = {kind: path if path.name == f"{kind}.nc" else path / f"{kind}.nc" for kind in _KINDS}
    files = {kind: file for kind, file in files.items() if file.is_file()}
    if not files or (path / TRAJECTORIES).exists():
        results = open_results(path)
        results.verify()
        return [results]
    from mse.conditioning.diagnostics.diagnose import open_diagnostics
    from mse.conditioning.fit.output import open_fit

    return [(open_fit if kind == "fit" else open_diagnostics)(file) for kind, file in files.items()]


@functools.cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("mse.workflows.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals |= {
        "panel_svg": svg.panel_svg,
        "swatch": svg.swatch,
        "layout_of": PanelLayout.of,
        "version": version(),
    }
    templates.filters |= {
        "number": number_words,
        "percent": percent,
        "some": some,
        "commas": "{:,}".format,
        "breakable": _breakable,
    }
    return templates


def _breakable(label: str) -> Markup:
    """Let a long label wrap after its underscores, so that a wide table fits."""
    return Markup("_<wbr>").join(label.split("_"))
