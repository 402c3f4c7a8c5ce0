"""The density, length and width of each spawn's eggs, from surface samples, on giant kelp and in the understory.

The equations are those of Schweigert (2005, section 2.2). The handling of gaps, the scale of intensity and the factors
for widths are those of Fisheries and Oceans Canada's R package SpawnIndex 0.4.0. Lengths are in metres, and densities
in thousands of eggs per square metre. Each function returns a frame whose index is that of the spawns in use.
"""

import numpy as np
import pandas as pd

from mse.conditioning.indices.records import Records, code
from mse.conditioning.indices.spawn_survey import COVER, LAYERS, QUADRAT, SPAWN, TRANSECT, SpawnSurvey
from mse.errors import Problem, listed
from mse.io.input_warnings import issue

FIRST_YEAR_OF_NINE_INTENSITIES, FIRST_YEAR_OF_LAYERS = 1951, 1979
LAYERS_BY_INTENSITY = dict(enumerate([0.5529, 0.9444, 1.3360, 2.1496, 2.9633, 4.1318, 5.3002, 6.5647, 7.8291], 1))
VEGETATION = {"gr": 0.9715, "rw": 0.7793, "kf": 0.9119, "ks": 1.1766, "sm": 1.1766, "la": 0.6553, "sa": 1, "gg": 1}
QUADRAT_SIZES = {0.25: 1, 0.5: 1.0512, 1: 0.4271}
KELP_SWATH = 2

# The lines that divers measured with had shrunk. These are the factors for 2003 to 2014.
_WIDTH_FACTORS = {
    "hg": [1] * 6 + [1.15] * 6,
    "prd": [1.075] * 10 + [1.15] * 2,
    "cc": [1.075] * 11 + [1],
    "sog": [1.075] * 11 + [1],
    "wcvi": [1.075] * 11 + [1],
    "a27": [1.075] * 10 + [1] * 2,
    "a2w": [1] * 6 + [1.15] * 6,
}
_MEDIAN_WIDTHS = {
    "width_pool": ("WidthPool", ["Region", "Section", "Pool"]),
    "width_section": ("WidthSec", ["Region", "Section"]),
    "width_region": ("WidthReg", ["Region"]),
}


def surface(survey: SpawnSurvey) -> pd.DataFrame:
    spawns, samples = survey["spawns"], survey["surface"]
    layers = _sample_layers(samples)
    samples.warn(layers == 0, "this sample has no layers of eggs, so its density is 0.")
    density = (14.698 + 212.218 * layers).where(layers > 0, 0)
    mean = samples.rows.assign(density=density).groupby(SPAWN).density.mean()
    return _bed(spawns, mean, spawns.rows.Length, _surface_width(survey))


def macrocystis(survey: SpawnSurvey) -> pd.DataFrame:
    spawns, transects, plants = survey["spawns"], survey["kelp_transects"], survey["kelp_plants"]
    plants.leave_out(plants.rows.Mature.isna(), "Mature is missing")
    plants.leave_out(plants.rows.Mature == 0, "the plant has no mature fronds")
    has_plants = transects.found_in(plants.rows, TRANSECT)
    for name in ("Height", "Layers"):
        transects.leave_out_part(
            has_plants & transects.rows[name].isna(), f"{name} is missing, so its mean skips this row"
        )
    transects.leave_out_part(transects.rows.Width.isna(), "Width is missing, so the area surveyed skips this row")

    widths, fronds = transects.rows.groupby(SPAWN).Width, plants.rows.groupby(SPAWN).Mature
    means = transects.rows[has_plants].groupby(SPAWN)[["Height", "Layers"]].mean()
    eggs_per_plant = 1000 * 0.073 * means.Layers**0.673 * means.Height**0.932 * fronds.mean() ** 0.703
    area = KELP_SWATH * widths.sum()
    density = (eggs_per_plant * fronds.count()).reindex(area.index) / area.where(area > 0)
    length = spawns.rows.Length_Macrocystis.fillna(spawns.rows.Length)
    return _bed(spawns, density, length, spawns.look_up(widths.mean()))


def understory(survey: SpawnSurvey) -> pd.DataFrame:
    spawns, transects, quadrats = survey["spawns"], survey["transects"], survey["quadrats"]
    transects.leave_out(~transects.found_in(quadrats.rows, TRANSECT), "the transect has no quadrats")
    transects.leave_out(transects.rows.Width_Recorded.isna(), "Width_Recorded is missing")
    survey.follow_parents()

    quadrat_density = _bottom_density(quadrats) + quadrats.look_up(_algae_density(survey)).fillna(0)
    density = transects.look_up(quadrats.rows.assign(density=quadrat_density).groupby(TRANSECT).density.mean())
    width = transects.rows.Width_Recorded * _width_factors(survey)
    by_spawn = transects.rows.assign(width=width, eggs=density * width).groupby(SPAWN)
    total_width = by_spawn.width.sum()
    mean_density = by_spawn.eggs.sum() / total_width.where(total_width > 0)
    length = spawns.rows.Length_Vegetation.fillna(spawns.rows.Length)
    return _bed(spawns, mean_density, length, spawns.look_up(by_spawn.width.mean()))


def _bed(spawns: Records, density: pd.Series, length: pd.Series, width: pd.Series) -> pd.DataFrame:
    """Keep the spawns that have records of one kind. Those are the ones in the index of `density`."""
    bed = pd.DataFrame({"density": spawns.look_up(density), "length": length, "width": width})
    return bed[spawns.found_in(density.index.to_frame(), SPAWN)]


def _sample_layers(samples: Records) -> pd.Series:
    """The layers of eggs in each surface sample. Samples with no measurement are left out."""
    year, intensity = samples.rows.Year, samples.rows.Intensity
    is_counted, is_of_five = year >= FIRST_YEAR_OF_LAYERS, year < FIRST_YEAR_OF_NINE_INTENSITIES
    rated = (2 * intensity - 1).where(is_of_five, intensity).map(LAYERS_BY_INTENSITY).where(intensity % 1 == 0)
    scales = f"but it must be a whole number from 1 to 9, or from 1 to 5 before {FIRST_YEAR_OF_NINE_INTENSITIES}"
    samples.refuse("Intensity", ~is_counted & intensity.notna() & rated.isna(), lambda _: scales)

    _check_percentages(samples, COVER, refuse_above_100=True)
    layers, cover = samples.rows[LAYERS], samples.rows[COVER].set_axis(LAYERS, axis=1)
    on_substrates = (layers * cover / 100).mask((layers == 0) | (cover == 0), 0)
    found = on_substrates.sum(axis=1, min_count=1).where(is_counted, rated)
    is_halved = (on_substrates.isna() & (layers.notna() | cover.notna())).any(axis=1)
    samples.leave_out_part(is_counted & is_halved, "a substrate lacks its layers or its percentage, so it adds no eggs")
    samples.leave_out(found.isna() & is_counted, "no substrate has both its layers and its percentage")
    samples.leave_out(
        found[samples.rows.index].isna(), f"Intensity is missing, and is needed before {FIRST_YEAR_OF_LAYERS}"
    )
    return found.dropna()


def _surface_width(survey: SpawnSurvey) -> pd.Series:
    """The first that exists of the median widths that divers found, and the width seen from the surface."""
    spawns = survey["spawns"]
    width = pd.Series(np.nan, spawns.rows.index)
    for name, (column, key) in _MEDIAN_WIDTHS.items():
        medians = survey[name]
        unused = ~medians.found_in(survey["locations"].rows, key)
        medians.warn(unused, f"no location has this {listed(key)}, so the width is not used.")
        width = width.fillna(spawns.look_up(medians.rows.set_index(key)[column]))
    if len(survey["surface"].rows) and (absent := [name for name in _MEDIAN_WIDTHS if name not in survey.sources]):
        words = f"surface widths are not adjusted by {listed(absent)}, for lack of a table."
        issue(Problem(survey.place, f"{words} If that is meant, give a table that has only its header."))
    return width.fillna(spawns.rows.Width)


def _bottom_density(quadrats: Records) -> pd.Series:
    _check_percentages(quadrats, ["Percent_Bottom"], refuse_above_100=False)
    layers, cover = quadrats.rows.Layers_Bottom, quadrats.rows.Percent_Bottom
    quadrats.warn(cover > 100, "Percent_Bottom is above 100, and is used as it stands.")
    quadrats.leave_out_part((layers > 0) & cover.isna(), "Percent_Bottom is missing, so the bottom adds no eggs")
    quadrats.leave_out_part((cover > 0) & layers.isna(), "Layers_Bottom is missing, so the bottom adds no eggs")
    return (340 * layers * cover / 100).fillna(0)


def _algae_density(survey: SpawnSurvey) -> pd.Series:
    """The density on all the algae of each quadrat that has any."""
    transects, algae = survey["transects"], survey["algae"]
    size, kind = transects.rows.Quadrat_Size, algae.rows.Type_Vegetation
    sizes = f"but the equation is only for quadrats of {listed(map(str, QUADRAT_SIZES))} square metres"
    transects.refuse("Quadrat_Size", size.notna() & ~size.isin(QUADRAT_SIZES), lambda _: sizes)
    kinds = f"but it must be one of {listed(map(str.upper, VEGETATION))}"
    algae.refuse("Type_Vegetation", ~kind.isin([*VEGETATION, ""]), lambda _: kinds)
    _check_percentages(algae, ["Percent_Vegetation"], refuse_above_100=False)

    algae.rows = algae.rows.assign(Quadrat_Size=algae.look_up(transects.rows.set_index(TRANSECT).Quadrat_Size))
    algae.leave_out(kind == "", "Type_Vegetation is missing")
    for name in ("Layers_Vegetation", "Percent_Vegetation", "Quadrat_Size"):
        algae.leave_out(algae.rows[name].isna(), f"{name} is missing")
    rows = algae.rows
    algae.warn(rows.duplicated([*QUADRAT, "Type_Vegetation"]), "the quadrat already has this alga. Both are counted.")
    algae.warn(rows.Percent_Vegetation > 100, "Percent_Vegetation is above 100, and counts as 100.")
    cover = (rows.Percent_Vegetation / 100).clip(upper=1)
    factors = rows.Type_Vegetation.map(VEGETATION).astype(float) * rows.Quadrat_Size.map(QUADRAT_SIZES)
    density = 600.567 * rows.Layers_Vegetation**0.6355 * cover**1.413 * factors
    return rows.assign(density=density).groupby(QUADRAT).density.sum()


def _width_factors(survey: SpawnSurvey) -> pd.Series:
    """The factor for each transect's width: that of its year and region, or 1."""
    transects = survey["transects"]
    factors = (
        _given_factors(survey) if "width_factors" in survey.sources else pd.DataFrame(_WIDTH_FACTORS, range(2003, 2015))
    )
    years, regions = transects.rows.Year, transects.look_up(survey["spawns"].rows.set_index(SPAWN).Region)
    for region in regions[years.isin(factors.index) & ~regions.isin(factors.columns)].unique():
        others = listed(map(str.upper, factors.columns)) or "no region"
        words = f"there are width factors for {others}, but not for {region.upper()}, so this width is not corrected."
        transects.warn((regions == region) & years.isin(factors.index), words)
    known = {(year, region): factor for region in factors for year, factor in factors[region].dropna().items()}
    return pd.Series([known.get(key, 1) for key in zip(years, regions, strict=True)], years.index, dtype=float)


def _given_factors(survey: SpawnSurvey) -> pd.DataFrame:
    """The user's factors, with a row for each year and a column for each region."""
    if (table := survey.read("width_factors")) is None:
        return pd.DataFrame()
    known = {*survey["locations"].rows.Region, *_WIDTH_FACTORS}
    regions = [name for name in table.columns if code(name) in known]
    factors = Records(table, ["Year"], regions)
    factors.refuse_repeats(["Year"])
    for region in regions:
        is_odd = (factors.rows[region] < 0.5) | (factors.rows[region] > 2)
        factors.refuse(region, is_odd, lambda _: "but a factor must be from 0.5 to 2, as in 1.075")
    return factors.rows.set_index("Year").rename(columns=code)


def _check_percentages(records: Records, names: list[str], refuse_above_100: bool) -> None:
    cover = records.rows[names]
    for name in names if refuse_above_100 else ():
        records.refuse(name, cover[name] > 100, lambda _: "but a percentage is at most 100")
    # A year's records may come from a spreadsheet of their own, whose cells hold 0.4 where they show 40%.
    largest = cover.max(axis=1)
    are_shares = (largest > 0) & (largest.groupby(records.rows.Year).transform("max") <= 1)
    records.warn(are_shares, "no percentage of this year is above 1. If they are proportions, write 40 for 0.4.")
