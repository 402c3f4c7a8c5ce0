"""The reader of a table of trawl tows, which gives each tow its density in tonnes per cubic kilometre."""

from collections.abc import Mapping

import pandas as pd

from mse.conditioning.indices.records import Records, find_column
from mse.errors import InputError, Problem, listed, suggestion
from mse.io.tables.table import Table

# A header names its unit, so that none is ever assumed. The factors turn values into tonnes and kilometres.
_HEADERS = {
    "density": {"density_t_km3": 1.0},
    "catch": {"catch_t": 1.0, "catch_kg": 1e-3},
    "volume": {"volume_km3": 1.0, "volume_m3": 1e-9},
    "distance": {"distance_km": 1.0, "distance_m": 1e-3, "distance_nmi": 1.852},
    "net_width": {"net_width_m": 1e-3},
    "net_height": {"net_height_m": 1e-3},
}
_NAMES = ["year", "tow", "stratum", *(name for names in _HEADERS.values() for name in names)]
_WAYS = [["catch", "distance", "net_width", "net_height"], ["catch", "volume"], ["density"]]
# A value above 0 and outside these bounds is probably in another unit, or a code for a missing value.
_USUAL = {
    "density": (0, 1e6),
    "catch": (0, 200),
    "volume": (1e-7, 0.5),
    "distance": (0.05, 100),
    "net_width": (5e-4, 0.3),
    "net_height": (3e-4, 0.3),
}


def read_tows(table: Table, columns: Mapping[str, str]) -> Records:
    """Return the tows that can be used, with their `year` and `density`, and their `stratum` if the table has one."""
    for name, header in columns.items():
        if name not in _NAMES:
            raise InputError.at(None, f"{name} is not a column of a table of tows. {suggestion(name, _NAMES)}")
        if not table.has(header):
            raise InputError.at(table.header_place, f"there is no column {header}. {suggestion(header, table.columns)}")
    given = [name for name in _NAMES if name in columns or find_column(table, name)]
    labels = ["year", *(name for name in ("stratum", "tow") if name in given)]
    names = _measurements(table, given)
    tows = Records(table, labels, list(names.values()), columns)
    absent = [name for name in ("stratum", "tow") if name not in given]
    table.warn_of_misspellings(absent, map(tows.header, [*given, *table.chosen_by]))

    if "tow" in labels:
        tows.refuse("tow", tows.rows.tow == "", lambda _: "but every tow needs a label")
        tows.refuse_repeats(labels)
    elif "catch" in names:
        is_copy = tows.rows.duplicated() & (tows.rows[names["catch"]] > 0)
        tows.warn(is_copy, "this row repeats an earlier one. Both are counted. If they are two tows, add a column tow.")
    for quantity, name in names.items():
        if quantity in ("catch", "density"):
            tows.leave_out(tows.rows[name].isna(), f"{tows.header(name)} is missing. Write 0 if nothing was caught")
        else:
            tows.leave_out(tows.rows[name].isna(), f"{tows.header(name)} is missing")
            tows.leave_out(tows.rows[name] == 0, f"{tows.header(name)} is 0, so no water was swept")

    values = pd.DataFrame({quantity: tows.rows[name] * _HEADERS[quantity][name] for quantity, name in names.items()})
    for quantity, name in names.items():
        is_odd = (values[quantity] > 0) & ~values[quantity].between(*_USUAL[quantity])
        tows.warn(is_odd, f"{tows.header(name)} is far from what is usual for one tow. Check its unit.")
    density = values.density if "density" in names else values.catch / values.drop(columns="catch").prod(axis=1)
    tows.rows = tows.rows.assign(density=density)
    return tows


def _measurements(table: Table, given: list[str]) -> dict[str, str]:
    """Choose the columns that give the density, by quantity."""
    present = {quantity: [name for name in names if name in given] for quantity, names in _HEADERS.items()}
    way = next((way for way in _WAYS if all(present[quantity] for quantity in way)), None)
    if way is None:
        raise InputError.at(
            table.header_place,
            "the tows need catch_t or catch_kg, and the water swept: volume_km3, volume_m3, or net_width_m and "
            "net_height_m with distance_km, distance_m or distance_nmi. Or give density_t_km3 alone. "
            f"The columns are {listed(table.columns)}. Rename them, or add an option like --column catch_kg=HEADER.",
        )
    names = {quantity: present[quantity][0] for quantity in way}
    if unused := [name for columns in present.values() for name in columns if name not in names.values()]:
        words = f"the densities come from {listed(names.values())}, and not from {listed(unused)}."
        table.warn(Problem(table.header_place, words))
    return names
