"""The function `mse.spawn_index`, which turns the eggs that a survey counted into the fish that laid them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mse.conditioning.indices import egg_beds
from mse.conditioning.indices.records import Records, left_out, tonnes_in
from mse.conditioning.indices.spawn_survey import SpawnSurvey

EGGS_PER_TONNE = 1e8
"""For fish of both sexes: 200,000 eggs for each kg of female, and half of the fish are female."""

_PARTS = {"surface": egg_beds.surface, "macrocystis": egg_beds.macrocystis, "understory": egg_beds.understory}


@dataclass(frozen=True, eq=False)
class SpawnIndex:
    by_year: pd.DataFrame
    """The index `spawn` of each `year` and `region`, with its parts `surface`, `macrocystis` and `understory`."""
    by_spawn: pd.DataFrame
    """The same for each spawn, with its `section`, `location` and `spawn_number`."""
    left_out: pd.DataFrame
    """The `file`, `line`, `record` and `reason` of each record that is left out, in whole or in part."""


def spawn_index(survey: str | os.PathLike[str] | Mapping[str, Any], *, unit: str = "t") -> SpawnIndex:
    """The spawn index of Pacific herring (Schweigert 2005, section 2.2), in the `unit` t or kt.

    `survey` is a folder of tables, or a mapping from their names, such as "spawns", to tables.
    """
    eggs_per_unit = EGGS_PER_TONNE * tonnes_in(unit)
    tables = SpawnSurvey(survey)
    spawns = tables["spawns"]
    by_spawn = _labels(spawns, tables["locations"])
    is_surveyed = pd.Series(False, by_spawn.index)
    for part, egg_bed in _PARTS.items():
        bed = egg_bed(tables)
        by_spawn[part] = 1000 * bed.density * bed.length * bed.width / eggs_per_unit
        is_surveyed[bed.index] = True
        _note_gaps(spawns, bed, part)
    spawns.leave_out_part(~is_surveyed, "the spawn has no samples or transects that can be used")
    by_spawn["spawn"] = by_spawn[list(_PARTS)].sum(axis=1, min_count=1)
    by_spawn = by_spawn.sort_values(["year", "region"], kind="stable", ignore_index=True)
    by_year = by_spawn.groupby(["year", "region"])[[*_PARTS, "spawn"]].sum(min_count=1).reset_index()
    return SpawnIndex(by_year, by_spawn, left_out(tables.tables.values()))


def _labels(spawns: Records, locations: Records) -> pd.DataFrame:
    """The labels of each spawn as they were typed. A region keeps the first of its spellings."""
    regions = locations.typed("Region").groupby(locations.rows.Region).first()
    sections = locations.typed("Section").groupby(locations.rows.Loc_Code).first()
    labels = {"year": spawns.rows.Year, "region": spawns.look_up(regions), "section": spawns.look_up(sections)}
    return pd.DataFrame(labels | {"location": spawns.typed("Loc_Code"), "spawn_number": spawns.typed("Spawn_Number")})


def _note_gaps(spawns: Records, bed: pd.DataFrame, part: str) -> None:
    for size in ("length", "width"):
        spawns.leave_out_part(bed[size].isna(), f"the {part} part has no {size}")
        spawns.leave_out_part(bed[size] == 0, f"the {part} part has a {size} of 0")
    lacks = "no transect with mature plants, a height and layers" if part == "macrocystis" else "no density"
    spawns.leave_out_part(bed.density.isna() & (bed.width > 0), f"the {part} part has {lacks}")
