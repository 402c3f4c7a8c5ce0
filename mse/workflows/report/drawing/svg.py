"""The drawing of panels as SVG for the page.

Matplotlib is too slow for this: it needs a tenth of a second for each panel, and a large study has a thousand.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from markupsafe import Markup, escape

from mse.numerics.arrays import Array, Mask
from mse.workflows.report.drawing.charts import Band, Line, Mark, Panel, Points
from mse.workflows.report.drawing.geometry import LEADING, NAME, TEXT, TITLE, PanelLayout
from mse.workflows.report.drawing.style import CORNERS

_FINE = 4
"""The number of SVG units in one pixel, chosen so that whole numbers are precise enough."""


def panel_svg(panel: Panel, layout: PanelLayout) -> Markup:
    marks = [_mark(mark, layout.x(panel, mark.x), _heights(mark, panel, layout)) for mark in panel.marks]
    names = [
        f'<g{_owners(name.points.mp)}><path class="leader" d="M{" ".join(str(_n(at)) for at in name.leader)}"/>'
        + _text(name.points.name, name.x, name.y + 3.5, ' class="name"')
        + "</g>"
        for name in layout.names(panel)
    ]
    about = ", ".join(filter(None, [panel.title, panel.subtitle, f"{panel.y.label} against {panel.x.label}"]))
    return Markup(
        f'<svg class="panel" viewBox="0 0 {_n(layout.width)} {_n(layout.height)}" font-size="{_n(TEXT)}" role="img" '
        f'aria-label="{escape(about)}"{_owners(panel.mp, panel.models)}>{_tip(panel.tip)}{_axes(panel, layout)}'
        f'<g fill="none">{"".join(marks)}</g><g font-size="{_n(NAME)}">{"".join(names)}</g></svg>'
    )


def swatch(mark: Mark) -> Markup:
    """A mark as the legend shows it."""
    if isinstance(mark, Points):
        width, x, y = 14, [7], [[7]]
    else:
        width, x, y = 28, [1, 27], [[2, 2], [12, 12]] if isinstance(mark, Band) else [[7, 7]]
    drawn = _mark(mark, np.array(x, float), np.array(y, float), owned=False)
    size = f'width="{width}" height="14" viewBox="0 0 {_n(width)} {_n(14)}"'
    return Markup(f'<svg class="swatch" {size} fill="none" aria-hidden="true">{drawn}</svg>')


def _heights(mark: Mark, panel: Panel, layout: PanelLayout) -> Array:
    return np.array([layout.y(panel, y) for y in ((mark.low, mark.high) if isinstance(mark, Band) else (mark.y,))])


def _axes(panel: Panel, layout: PanelLayout) -> str:
    left, top, right, bottom = layout.left, layout.top, layout.right, layout.bottom
    xs, ys = layout.x(panel, list(panel.x.ticks)).tolist(), layout.y(panel, list(panel.y.ticks)).tolist()
    grid = "".join(f"M{_n(left)} {_n(y)}H{_n(right)}" for y in ys)
    ticks = "".join(f"M{_n(x)} {_n(bottom)}v{_n(3)}" for x in xs)
    below = [_text(words, x, bottom + 15) for words, x in zip(panel.x.ticks.values(), xs, strict=True)]
    below += [
        _text(line, (left + right) / 2, bottom + 31 + LEADING * n) for n, line in enumerate(layout.x_label(panel))
    ]
    beside = [_text(words, left - 5, y + 4) for words, y in zip(panel.y.ticks.values(), ys, strict=True)]
    turned = [_text(line, -(top + bottom) / 2, LEADING * n) for n, line in enumerate(layout.y_label(panel), 1)]
    headings = [
        _text(line, left, LEADING * n, f' class="title" font-size="{_n(TITLE)}"' if bold else "")
        for n, (line, bold) in enumerate(layout.headings(panel), 1)
    ]
    return (
        f'<path class="grid" d="{grid}"/><path class="axis" d="M{_n(left)} {_n(top)}V{_n(bottom)}H{_n(right)}{ticks}"/>'
        f'{"".join(headings)}<g text-anchor="middle">{"".join(below)}<g transform="rotate(-90)">{"".join(turned)}</g>'
        f'</g><g text-anchor="end">{"".join(beside)}</g>'
    )


def _mark(mark: Mark, x: Array, heights: Array, owned: bool = True) -> str:
    """`x` is [point] and `heights` is [1, point], or [2, point] for a band, in pixels."""
    x, heights = np.ravel(x), heights.reshape(len(heights), -1)
    known = np.isfinite(x) & np.isfinite(heights).all(axis=0)
    stroke = f'stroke="{mark.colour}"'
    if isinstance(mark, Band):
        sides = ((x[run], *heights[:, run]) for run in _runs(known))
        path = "".join(_path(np.append(at, at[::-1]), np.append(low, high[::-1])) + "z" for at, low, high in sides)
        paint = f'fill="{mark.colour}"'
    elif isinstance(mark, Line):
        path = "".join(_path(x[run], heights[0, run]) for run in _runs(known))
        paint = f'{stroke} stroke-width="{_FINE * mark.width:g}"'
        paint += f' stroke-dasharray="{" ".join(f"{_FINE * d:g}" for d in mark.dash)}"' if mark.dash else ""
    elif mark.shape == "circle" and not mark.hollow and np.ndim(mark.radius) == 0:
        # A stroke of no length with round ends is a dot, in a fifth of the bytes of a circle.
        path = "".join(f"M{a} {b}h0" for a, b in zip(_whole(x[known]), _whole(heights[0, known]), strict=True))
        paint = f'{stroke} stroke-width="{2 * _FINE * mark.radius:g}" stroke-linecap="round"'
    else:
        radii = np.broadcast_to(mark.radius, x.shape)[known]
        path = "".join(_outline(mark.shape, *at) for at in zip(x[known], heights[0, known], radii, strict=True))
        paint = f'fill="#fff" {stroke} stroke-width="{1.25 * _FINE:g}"' if mark.hollow else f'fill="{mark.colour}"'
    paint += f' opacity="{mark.opacity:g}"' if mark.opacity < 1 else ""
    paint += _owners(mark.mp, () if mark.om is None else (mark.om,)) if owned else ""
    return f'<path d="{path}" {paint}{f">{_tip(mark.tip)}</path>" if mark.tip else "/>"}' if path else ""


def _runs(known: Mask) -> Iterable[slice]:
    if known.all():
        return [slice(None)] if len(known) else []
    edges = np.flatnonzero(np.diff(known, prepend=False, append=False))
    return map(slice, edges[::2], edges[1::2])


def _path(x: Array, y: Array) -> str:
    points = np.rint(_FINE * np.array([x, y])).astype(int).T
    steps = " ".join(map(str, (points[1:] - points[:-1]).ravel().tolist())).replace(" -", "-")
    return f"M{points[0, 0]} {points[0, 1]}l{steps or '0 0'}"


def _outline(shape: str, x: float, y: float, radius: float) -> str:
    if shape == "circle":
        r = max(_n(radius), 1)
        return f"M{_n(x) - r} {_n(y)}a{r} {r} 0 1 0 {2 * r} 0a{r} {r} 0 1 0-{2 * r} 0"
    return _path(x + radius * CORNERS[shape][:, 0], y - radius * CORNERS[shape][:, 1]) + "z"


def _text(words: str, x: float, y: float, attributes: str = "") -> str:
    return f'<text x="{_n(x)}" y="{_n(y)}"{attributes}>{escape(words)}</text>'


def _tip(words: str) -> str:
    return f"<title>{escape(words)}</title>" if words else ""


def _owners(mp: int | None, models: Sequence[int] = ()) -> str:
    return ("" if mp is None else f' data-mp="{mp}"') + (f' data-om="{" ".join(map(str, models))}"' if models else "")


def _n(pixels: float) -> int:
    return round(_FINE * float(pixels))


def _whole(pixels: Array) -> list[int]:
    return np.rint(_FINE * pixels).astype(int).tolist()
