"""The coordinates and attributes that make the results self-describing, by the CF conventions."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mse.population.classes import AXES
from mse.results.files.contents import Contents, Entry
from mse.results.layout import Layout
from mse.results.variables import ASSUMPTIONS, FLAGS, VARIABLES, Variable

_AXES = {
    "om": "operating model",
    "mp": "management procedure",
    "year": "calendar year of the projection",
    "history_year": "calendar year of the history",
    "model_year": "calendar year of the history and the projection",
    "replicate": "replicate, counted from 0",
    "survey": "survey",
    "fleet": "fleet",
    "reference": "name of the reference point",
    "age": "age in years",
    "season": "season",
    "area": "area",
    "sex": "sex",
    "length": "length, in the units of the growth curve",
    "quantile": "quantile over replicates",
}
_TEXT = ("om", "mp", "survey", "fleet", "reference", *AXES)
_REAL = ("length", "quantile")

# To UDUNITS, kt is knots and mt a millitonne.
_MASSES = {
    "gram": ("g", "gram", "grams"),
    "kilogram": ("kg", "kilogram", "kilograms"),
    "tonne": ("t", "mt", "tonne", "tonnes", "metric tons"),
    "kilotonne": ("kt", "kilotonne", "kilotonnes", "1000 t", "thousand t", "thousand tonnes"),
    "megatonne": ("Mt", "million t", "million tonnes"),
    "lb": ("lb", "lbs", "pounds"),
    "1e6 lb": ("Mlb", "Mlbs", "million lb", "million pounds"),
}
_UDUNITS = {spelling: unit for unit, spellings in _MASSES.items() for spelling in spellings}


def units(label: str | None) -> dict[str, str]:
    """Return `units` (the UDUNITS name of the mass, or 1 if unknown) and `units_label` (the user's own word)."""
    return {"units": _UDUNITS.get(label, "1"), "units_label": label} if label else {"units": "1"}


def attributes(name: str, layout: Layout) -> dict[str, Any]:
    variable = _variable(name)
    words: dict[str, Any] = {"long_name": variable.long_name}
    if name in ("f", "history_f"):
        words["long_name"] = variable.long_name.replace(VARIABLES["f"].long_name, layout.f_words)
    if name in FLAGS:
        masks = np.array([flag.value for flag in FLAGS[name]], variable.dtype)
        return words | {"flag_masks": masks, "flag_meanings": " ".join(str(f.name).lower() for f in FLAGS[name])}
    return words | ({"units": "year-1"} if variable.unit == "rate" else units(layout.unit(name, variable.unit)))


def axes(name: str) -> tuple[str, ...]:
    """All the axes of a trajectory or an assumption."""
    return ("om", *_variable(name).axes, *(("replicate",) if name in VARIABLES else ()))


def coordinates(
    layout: Layout, used: Iterable[str], replicates: int = 0, taken: Iterable[str] = ()
) -> dict[str, Entry]:
    """Return the coordinates of the known axes in `used`, with the sets and factors. Factors avoid names in `taken`."""
    wanted = set(used)
    labels = {**layout.labels, "replicate": range(replicates)}
    made = {}
    for axis in (axis for axis in _AXES if axis in wanted):
        kind = str if axis in _TEXT else np.float64 if axis in _REAL else np.int32
        words = {"long_name": _AXES[axis]} | ({} if axis in _TEXT else {"units": "1"})
        made[axis] = Entry((axis,), np.array(labels[axis], kind), words)
    if "om" in wanted:
        made["set"] = Entry(("om",), np.array(layout.sets, str), {"long_name": "set of the operating model"})
    for (axis, factor), name in _factor_names(layout, taken).items():
        if axis in wanted:
            levels = np.array(layout.factors[axis][factor], str)
            made[name] = Entry((axis,), levels, {"long_name": f"level of the factor {factor}", "factor": factor})
    return made


def _factor_names(layout: Layout, taken: Iterable[str]) -> dict[tuple[str, str], str]:
    """Name the coordinate of each axis and factor. The factor's own name is used if it is valid in NetCDF and free."""
    # A study without seasons, areas or sexes may have factors with those names.
    own_axes = (axis for axis in _AXES if axis not in AXES or axis in layout.labels)
    used = {*own_axes, "set", *layout.variables, *ASSUMPTIONS, *taken}
    names = {}
    for axis, factors in layout.factors.items():
        for factor in factors:
            name = re.sub(r"[^\w.]", "_", factor, flags=re.ASCII)[:200]
            while name in used or not name[:1].isalpha():
                name = f"{axis}_{name}"
            used.add(name)
            names[axis, factor] = name
    return names


def described(layout: Layout, arrays: Mapping[str, Any], replicates: int, about: Mapping[str, Any]) -> Contents:
    """Add coordinates and attributes to trajectories or assumptions, each over `om` and its other axes."""
    variables = {name: Entry(axes(name), values, attributes(name, layout)) for name, values in arrays.items()}
    used = [axis for entry in variables.values() for axis in entry.axes]
    return Contents(variables, about, coordinates(layout, used, replicates))


def _variable(name: str) -> Variable:
    return VARIABLES[name] if name in VARIABLES else ASSUMPTIONS[name]
