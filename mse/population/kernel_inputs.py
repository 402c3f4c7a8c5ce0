"""A biology's schedules, arranged as the kernel reads them. Where an array already has that form, it is not copied."""

from dataclasses import replace
from typing import Any

import numpy as np

from mse.numerics.arrays import Array, stacked
from mse.numerics.nested import arrays_in
from mse.population.biology import Biology
from mse.population.gear import ONE
from mse.population.kernel.arrays import Rates


def rates(biology: Biology, season: int, counts_landings: bool) -> Rates:
    """With `counts_landings`, a target catch is of landings."""
    counts_landings = counts_landings and biology.discards
    key = "rates", season, counts_landings
    if key not in biology.kernel_inputs:
        by_class, (_, f_before, m_before) = biology.shape[1:], biology.spawning
        stock = biology.natural_mortality, biology.weight, biology.fecundity_in_season, f_before, m_before
        products = [gear.products for gear in biology.gear.values()]
        weights = [fleet.landed_weight if counts_landings else fleet.removed_weight for fleet in products]
        by_fleet = list(map(biology.dead_selectivity, biology.gear)), weights
        biology.kernel_inputs[key] = Rates._make(
            [
                *(_rows(values, season, by_class) for values in stock),
                *(_rows_by_fleet(arrays, season, by_class) for arrays in by_fleet),
            ]
        )
    return biology.kernel_inputs[key]


def season_arrays(biology: Biology, season: int) -> dict[str, Any]:
    """Return the arrays of the kernel's `Season`, by their names."""
    if season in biology.kernel_inputs:
        return biology.kernel_inputs[season]
    _, areas, sexes, ages = biology.shape
    by_class, by_group, by_area = biology.shape[1:], (areas, sexes, 1), (areas, 1, 1)
    gears = list(biology.gear.values())
    products = [gear.products for gear in gears]
    if biology.fishing:
        gears = [replace(gear, q=ONE, area_shares=biology.area_sizes, targeting=0 * ONE) for gear in gears]
    movement = np.empty((0, 1, 1))
    if biology.movement is not None and not (_in_season(biology.movement, season) == np.eye(areas)[:, :, None]).all():
        movement = _rows(biology.movement, season, (sexes, ages, areas, areas))
    by_effort = {"q": by_group, "area_shares": by_area, "is_open": by_area, "reallocated": by_area}
    targeting = stacked([gear.targeting[:, 0, 0, 0, 0] for gear in gears], axis=1)
    arrays = biology.kernel_inputs[season] = {
        "settlement": _rows(biology.settlement, season, by_group),
        "movement": movement,
        "removed_weight": _rows_by_fleet([fleet.removed_weight for fleet in products], season, by_class),
        "landed_weight": _rows_by_fleet([fleet.landed_weight for fleet in products], season, by_class),
        "area_sizes": _rows(biology.area_sizes, season, by_area),
        "targeting": targeting,
        **{
            name: _rows_by_fleet([getattr(gear, name) for gear in gears], season, shape)
            for name, shape in by_effort.items()
        },
    }
    return arrays


def schedule_size(biology: Biology, width: int) -> int:
    """Return about how many numbers each of `width` replicates has in the schedules that differ among them."""
    arranged = [(rates(biology, season, False), season_arrays(biology, season)) for season in range(biology.shape[0])]
    arrays = arrays_in([biology, [gear.products for gear in biology.gear.values()], arranged])
    varying = {values.ctypes.data: values.size // width for values in arrays if values.shape[-1] == width}
    return sum(varying.values()) + 2 * max(varying.values(), default=0)  # Computing an array takes a few of its size.


def _in_season(values: Array, season: int) -> Array:
    return values[:, season % values.shape[1]]


def _rows(values: Array, season: int, shape: tuple[int, ...]) -> Array:
    return _rows_by_fleet([values], season, shape)[:, 0]


def _rows_by_fleet(arrays: list[Array], season: int, shape: tuple[int, ...]) -> Array:
    """Return a season's values as [year or 1, fleet or 1, row, replicate or 1], where the rows have this `shape`.

    The kernel repeats the rows, so leading axes along which nothing differs are left out.
    """
    if all(values is arrays[0] for values in arrays):
        values = _in_season(arrays[0], season)[:, None]
    else:
        values = stacked([_in_season(values, season) for values in arrays], axis=1)
        if values.shape[-1] == 1 and (values == values[:, :1]).all():
            values = values[:, :1]
    first = next((axis for axis, size in enumerate(values.shape[2:-1]) if size > 1), len(shape))
    full = (*values.shape[: 2 + first], *shape[first:], values.shape[-1])
    values = values if values.shape == full else np.broadcast_to(values, full)
    return np.require(values, float, ["C", "W"]).reshape(*full[:2], -1, full[-1])
