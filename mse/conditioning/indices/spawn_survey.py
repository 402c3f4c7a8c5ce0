"""`SpawnSurvey`, which reads the tables of an egg survey and links each record to its spawn."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mse.conditioning.indices.records import Records, read_source
from mse.errors import EmptyTableError, InputError, Place, Problem, Problems, closest, listed, suggestion
from mse.io.input_warnings import issue
from mse.io.tables.cells import CALENDAR_YEARS, folded
from mse.io.tables.table import Table

SPAWN = ["Year", "Loc_Code", "Spawn_Number"]
TRANSECT = [*SPAWN, "Transect"]
QUADRAT = [*TRANSECT, "Station"]
SUBSTRATES = ["Grass", "Rockweed", "Kelp", "Brown_Algae", "Leafy_Red", "Stringy_Red", "Rock", "Other"]
LAYERS = [f"Lay_{name}" for name in SUBSTRATES]
COVER = [f"{name}_Percent" for name in SUBSTRATES]

# Each table's key, its other labels and its numbers.
_COLUMNS = {
    "spawns": (SPAWN, ["Method"], ["Length", "Width", "Length_Vegetation", "Length_Macrocystis"]),
    "locations": (["Loc_Code"], ["Region", "Section", "Pool"], []),
    "surface": ([], SPAWN, ["Intensity", *LAYERS, *COVER]),
    "kelp_transects": (TRANSECT, [], ["Width", "Height", "Layers"]),
    "kelp_plants": ([], TRANSECT, ["Mature"]),
    "transects": (TRANSECT, [], ["Width_Recorded", "Quadrat_Size"]),
    "quadrats": (QUADRAT, [], ["Layers_Bottom", "Percent_Bottom"]),
    "algae": ([], [*QUADRAT, "Type_Vegetation"], ["Layers_Vegetation", "Percent_Vegetation"]),
    "width_pool": (["Region", "Section", "Pool"], [], ["WidthPool"]),
    "width_section": (["Region", "Section"], [], ["WidthSec"]),
    "width_region": (["Region"], [], ["WidthReg"]),
}
_NAMES = [*_COLUMNS, "width_factors"]
_GIVEN_TOGETHER = [("kelp_transects", "kelp_plants"), ("transects", "quadrats", "algae")]
_PARENTS = {
    "surface": "spawns",
    "kelp_transects": "spawns",
    "kelp_plants": "kelp_transects",
    "transects": "spawns",
    "quadrats": "transects",
    "algae": "quadrats",
}
_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx"}


class SpawnSurvey:
    """The tables of a survey by name. Only spawns that count, and the records that belong to them, are in use."""

    def __init__(self, source: str | os.PathLike[str] | Mapping[str, Any]) -> None:
        self.place = None if isinstance(source, Mapping) else Place(Path(source))
        self.sources = source if isinstance(source, Mapping) else _files(Path(source))
        self._check_names()
        self.tables: dict[str, Records] = {}
        problems = Problems()
        for name, (key, labels, amounts) in _COLUMNS.items():
            with problems.gathering():
                records = self.tables[name] = Records(self.read(name), [*key, *labels], amounts)
                _check_key(records, key)
        problems.raise_any()
        self._choose_spawns()
        self.follow_parents()

    def __getitem__(self, name: str) -> Records:
        return self.tables[name]

    def read(self, name: str) -> Table | None:
        """Return a table, or None if it is not given or has only a header."""
        try:
            return read_source(self.sources[name], name) if name in self.sources else None
        except EmptyTableError:
            if name in ("spawns", "locations"):
                raise
            return None

    def follow_parents(self) -> None:
        """Leave out each record whose spawn, transect or quadrat is unknown or is itself left out."""
        for name, parent_name in _PARENTS.items():
            records, parent, key = self[name], self[parent_name], _COLUMNS[parent_name][0]
            is_unknown = ~records.found_in(parent.every_row, key)
            records.leave_out(is_unknown, f"no row of {parent_name} has its {listed(key)}", is_slip=True)
            records.leave_out(~records.found_in(parent.rows, key), f"its row of {parent_name} is left out")

    def _check_names(self) -> None:
        problems = Problems()
        for name in self.sources:
            if name not in _NAMES:
                problems.add(self.place, f"{name} is not a table of a spawn survey. {suggestion(str(name), _NAMES)}")
        for name in ("spawns", "locations"):
            if name not in self.sources:
                problems.add(self.place, f"the table {name} is needed, as in {name}.csv.")
        for group in _GIVEN_TOGETHER:
            absent = [name for name in group if name not in self.sources]
            if 0 < len(absent) < len(group):
                words = f"{listed(group)} go together, so add {listed(absent)}."
                problems.add(self.place, f"{words} A table with no records needs only its header.")
        problems.raise_any()

    def _choose_spawns(self) -> None:
        spawns, locations = self["spawns"], self["locations"]
        # The year chooses the scale of a surface sample, so 95 for 1995 would give a wrong number.
        spawns.refuse("Year", ~spawns.rows.Year.isin(CALENDAR_YEARS), lambda _: "but it must have all four digits")
        is_other = ~spawns.rows.Method.isin(["surface", "dive", "incomplete"])
        spawns.leave_out(is_other, "Method is not Surface, Dive or Incomplete", is_slip=True)
        spawns.leave_out(spawns.rows.Method == "incomplete", "the survey of this spawn is incomplete")
        is_unknown = ~spawns.found_in(locations.rows, ["Loc_Code"])
        spawns.leave_out(is_unknown, "no row of locations has its Loc_Code", is_slip=True)
        placed = locations.rows[(locations.rows.Region != "") & (locations.rows.Section != "")]
        is_split = placed.groupby("Section").Region.transform("first") != placed.Region
        is_split = is_split.reindex(locations.rows.index, fill_value=False)
        locations.warn(is_split, "an earlier row puts this Section in another Region. Check the spelling of both.")
        by_location = locations.rows.set_index("Loc_Code")
        spawns.rows = spawns.rows.assign(**{name: spawns.look_up(by_location[name]) for name in by_location})
        spawns.leave_out(spawns.rows.Region == "", "its location has no Region", is_slip=True)
        if spawns.rows.empty:
            words = "no spawn has both the Method Surface or Dive, and a Loc_Code with a Region in locations."
            raise InputError.at(spawns.table.header_place, words)


def _check_key(records: Records, key: list[str]) -> None:
    for name in key:
        if name not in ("Year", "Pool"):
            records.refuse(name, records.rows[name] == "", lambda _: "but every row needs one")
    if key:
        records.refuse_repeats(key)


def _files(folder: Path) -> dict[str, Path]:
    """The folder's tables by name, in any case and any of the usual formats."""
    if not folder.is_dir():
        raise InputError.at(folder, "is not a folder. Give the folder that holds spawns.csv and the other tables.")
    files: dict[str, Path] = {}
    others = []
    for path in sorted(folder.iterdir()):
        plain = Path(folded(path.name).removesuffix(".gz"))
        if plain.suffix not in _SUFFIXES or plain.name.startswith((".", "~")):
            continue
        if plain.stem not in _NAMES:
            others.append(path)
        elif files.setdefault(plain.stem, path) != path:
            raise InputError.at(path, f"{files[plain.stem].name} is also in this folder. Keep one.")
    for path in others:
        if name := closest(path.stem, [name for name in _NAMES if name not in files]):
            issue(Problem(Place(path), f"this file is not read. If it holds {name}, give it that name."))
    return files
