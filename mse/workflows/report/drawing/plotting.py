"""The drawing of charts as matplotlib figures."""

import functools
import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.text import Text

from mse.io.atomic import atomic
from mse.workflows.report.drawing.charts import Band, Chart, Line, Mark, Panel, Points
from mse.workflows.report.drawing.geometry import BOLD, LEADING, NAME, TEXT, TITLE, PanelLayout, text_width, wrapped
from mse.workflows.report.drawing.style import CORNERS, FAINT, GREY, GRID, INK

_POINT = 0.75
"""The number of typographic points in one pixel."""
_INCH = 96
_MARGIN = 10
_OTHER_SCRIPTS = ("Noto Sans CJK JP", "Noto Sans Canadian Aboriginal", "Arial Unicode MS", "Microsoft YaHei", "Gadugi")


class _NotebookFigure(Figure):
    """A notebook shows a plain figure only after pyplot has been set up."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        image, width = io.BytesIO(), self.get_figwidth()
        self.savefig(image, format="png", dpi=min(2 * _INCH, 4000 / max(self.get_size_inches())))
        return image.getvalue(), {"width": round(width * _INCH)}


def draw(chart: Chart, panels: Sequence[Panel]) -> Figure:
    """Draw some of a chart's panels as one figure. It is not registered with pyplot, so it need not be closed."""
    layout, columns = PanelLayout.of(panels, chart.size), columns_for(len(panels))
    rows, width = math.ceil(len(panels) / columns), columns * layout.width + 2 * _MARGIN
    title = wrapped(chart.title, 14 * BOLD, width - 2 * _MARGIN)
    labels = ["\n".join(wrapped(words, TEXT, min(width - 80, 260))) for words, _ in chart.legend]
    widest = max((text_width(line, TEXT) for words in labels for line in words.split("\n")), default=0)
    across = max(int((width - 2 * _MARGIN) // (widest + 52)), 1)
    needs = [LEADING * (words.count("\n") + 1) + 4 for words in labels]
    top = 2 * _MARGIN + 18 * len(title)
    bottom = top + rows * layout.height
    height = bottom + max(column.sum() for column in np.array_split(needs, across)) + _MARGIN

    figure = _NotebookFigure((width / _INCH, height / _INCH), facecolor="white")
    figure.set_layout_engine("none")
    heading: dict[str, Any] = {"ha": "left", "size": 14 * _POINT, "weight": "bold", "color": INK}
    figure.suptitle("\n".join(title), x=_MARGIN / width, y=1 - _MARGIN / height, **heading)
    for number, panel in enumerate(panels):
        row, column = divmod(number, columns)
        x, y = _MARGIN + column * layout.width + layout.left, top + row * layout.height + layout.bottom
        place = (x / width, 1 - y / height, (layout.right - layout.left) / width, (layout.bottom - layout.top) / height)
        _panel(figure.add_axes(place), panel, layout)
    if labels:
        legend = figure.legend(
            [_handle(mark) for _, mark in chart.legend],
            ["-"] * len(labels),
            loc="upper center",
            bbox_to_anchor=(0.5, 1 - bottom / height),
            ncols=across,
            frameon=False,
            fontsize=TEXT * _POINT,
            labelcolor=INK,
            handlelength=2.4,
            columnspacing=1.2,
            labelspacing=0.4,
            borderaxespad=0,
        )
        for text, words in zip(legend.get_texts(), labels, strict=True):
            # The text is set afterwards, because matplotlib drops a label that begins with an underscore.
            text.set_text(words)
    for text in figure.findobj(Text):
        text.set(parse_math=False, usetex=False, fontfamily=_fonts())
    return figure


def columns_for(panels: int) -> int:
    return 2 if panels == 4 else min(panels, 3 if panels in (5, 6, 9) else 4)


def save(figure: Figure, path: Path) -> None:
    """Save a figure. Text stays text, as journals require. No date is written, so the file is reproducible."""
    kind = path.suffix[1:]
    undated: Any = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "mse", "pdf.fonttype": 42, "savefig.bbox": None}
    with matplotlib.rc_context(settings), atomic(path) as partial:
        # Use 300 dots per inch, or fewer if a large grid of procedures would need gigabytes of memory.
        dots = min(300, 8000 / max(figure.get_size_inches()))
        figure.savefig(partial, format=kind, dpi=dots, metadata=undated)


@functools.cache
def _fonts() -> list[str]:
    installed = font_manager.get_font_names()
    return ["DejaVu Sans", *(name for name in _OTHER_SCRIPTS if name in installed), "sans-serif"]


def _panel(axes: Axes, panel: Panel, layout: PanelLayout) -> None:
    small: dict[str, Any] = {"size": TEXT * _POINT, "color": GREY}
    axes.set_xscale("log" if panel.x.log else "linear")
    axes.minorticks_off()
    axes.set_xticks(list(panel.x.ticks), list(panel.x.ticks.values()))
    axes.set_yticks(list(panel.y.ticks), list(panel.y.ticks.values()))
    axes.set(xlim=(panel.x.low, panel.x.high), ylim=(panel.y.low, panel.y.high), axisbelow=True, facecolor="white")
    axes.set_xlabel("\n".join(layout.x_label(panel)), labelpad=3, **small)
    axes.set_ylabel("\n".join(layout.y_label(panel)), labelpad=3, **small)
    axes.tick_params(labelsize=small["size"], labelcolor=GREY, color=FAINT, length=2, pad=2, left=False)
    axes.grid(axis="y", color=GRID, linewidth=_POINT)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color(FAINT)

    def inside(x: float, y: float) -> tuple[float, float]:
        return (x - layout.left) / (layout.right - layout.left), (layout.bottom - y) / (layout.bottom - layout.top)

    headings = layout.headings(panel)
    titles = [line for line, bold in headings if bold]
    heavy: dict[str, Any] = {"size": TITLE * _POINT, "weight": "bold", "color": INK}
    axes.set_title("\n".join(titles), loc="left", y=inside(0, LEADING * len(titles))[1], pad=0, **heavy)
    for number, (line, bold) in enumerate(headings, 1):
        if not bold:
            axes.text(*inside(layout.left, LEADING * number), line, transform=axes.transAxes, **small)
    for order, mark in enumerate(panel.marks):
        _mark(axes, mark, {"zorder": 1 + order / len(panel.marks), "alpha": mark.opacity})
    halo = [withStroke(linewidth=2, foreground="white")]
    for name in layout.names(panel):
        ends = zip(inside(*name.leader[:2]), inside(*name.leader[2:]), strict=True)
        axes.plot(*ends, transform=axes.transAxes, color=GREY, linewidth=0.7 * _POINT)
        text = axes.text(*inside(name.x, name.y), name.points.name, transform=axes.transAxes, path_effects=halo)
        text.set(size=NAME * _POINT, color=INK, ha="center", va="center")


def _mark(axes: Axes, mark: Mark, common: dict[str, Any]) -> None:
    x = np.ravel(mark.x)
    if isinstance(mark, Band):
        axes.fill_between(x, np.ravel(mark.low), np.ravel(mark.high), color=mark.colour, linewidth=0, **common)
    elif isinstance(mark, Line):
        axes.plot(x, np.ravel(mark.y), **_stroke(mark), **common)
    else:
        face, edge = ("white", 1.25 * _POINT) if mark.hollow else (mark.colour, 0)
        paint: dict[str, Any] = {"facecolors": face, "edgecolors": mark.colour, "linewidths": edge, "clip_on": False}
        axes.scatter(x, np.ravel(mark.y), _diameter(mark) ** 2, marker=_marker(mark), **paint, **common)


def _stroke(line: Line) -> dict[str, Any]:
    # Matplotlib measures dashes in widths of the line.
    style = (0, tuple(length / line.width for length in line.dash)) if line.dash else "-"
    return {"color": line.colour, "linewidth": line.width * _POINT, "linestyle": style, "solid_capstyle": "butt"}


def _marker(points: Points) -> Any:
    return "o" if points.shape == "circle" else np.vstack([CORNERS[points.shape], CORNERS[points.shape][:1]])


def _diameter(points: Points) -> Any:
    return 2 * _POINT * points.radius * (np.abs(CORNERS[points.shape]).max() if points.shape in CORNERS else 1)


def _handle(mark: Mark) -> Any:
    if isinstance(mark, Band):
        return Patch(facecolor=mark.colour, alpha=mark.opacity, linewidth=0)
    if isinstance(mark, Line):
        return Line2D([], [], alpha=mark.opacity, **_stroke(mark))
    face = "white" if mark.hollow else mark.colour
    paint: dict[str, Any] = {
        "markerfacecolor": face,
        "markeredgecolor": mark.colour,
        "markeredgewidth": float(mark.hollow),
    }
    return Line2D([], [], linestyle="", marker=_marker(mark), markersize=_diameter(mark), alpha=mark.opacity, **paint)
