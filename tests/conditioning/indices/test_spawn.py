"""`mse.spawn_index`, against the R package SpawnIndex and against sums done by hand."""

import io
import shutil

import pandas as pd
import pytest
from support.documents import ROOT

import mse

DATA = ROOT / "tests/data/spawn_index"
KEY = "Year,Loc_Code,Spawn_Number"
SMALL = {
    "spawns": f"{KEY},Length,Width,Length_Vegetation,Length_Macrocystis,Method\n2005,7,1,100,10,,,Dive\n",
    "locations": "Loc_Code,Region,Section,Pool\n7,SoG,14,1\n",
    "surface": (DATA / "survey/surface.csv").read_text().splitlines()[0] + "\n2005,7,1,,4,100" + "," * 14 + "\n",
    "transects": f"{KEY},Transect,Width_Recorded,Quadrat_Size\n2005,7,1,1,20,0.5\n",
    "quadrats": f"{KEY},Transect,Station,Layers_Bottom,Percent_Bottom\n2005,7,1,1,1,2,50\n",
    "algae": f"{KEY},Transect,Station,Type_Vegetation,Layers_Vegetation,Percent_Vegetation\n2005,7,1,1,1,SA,1,100\n",
    "kelp_transects": f"{KEY},Transect,Width,Height,Layers\n",
    "kelp_plants": f"{KEY},Transect,Mature\n",
    "width_section": "Region,Section,WidthSec\n",
}
SURFACE = 8.6357  # The package's README gives this for 4 layers over 100 m by 10 m.
BOTTOM, ALGAE = (density * 100 * 20 * 1.075 / 1e5 for density in (340, 600.567 * 1.0512))


@pytest.fixture
def small(tmp_path):
    def index(table="spawns", old="", new="", **options):
        assert old in SMALL[table]
        for name, text in SMALL.items():
            changed = text.replace(old, new) if old else text + new
            (tmp_path / f"{name}.csv").write_text(changed if name == table else text)
        return mse.spawn_index(tmp_path, **options)

    return index


def test_all_93_results_of_the_package_are_matched_and_add_up_to_the_index():
    index, expected = mse.spawn_index(DATA / "survey"), []
    ours = index.by_spawn.astype({"location": int, "spawn_number": int})
    ours = ours.set_index(["year", "region", "location", "spawn_number"])
    for part in ("surface", "macrocystis", "understory"):
        theirs = pd.read_csv(DATA / f"expected/{part}.csv", index_col=["Year", "Region", "LocationCode", "SpawnNumber"])
        expected.append(theirs.iloc[:, -1])
        assert ours[part][theirs.index].tolist() == pytest.approx(expected[-1].tolist(), abs=1e-6, nan_ok=True)
        assert ours[part].count() == expected[-1].count()
    assert sum(map(len, expected)) == 93
    totals = pd.concat(expected).groupby(["Year", "Region"]).sum()
    assert index.by_year.set_index(["year", "region"]).spawn.to_dict() == pytest.approx(totals.to_dict(), abs=1e-6)
    incomplete = index.left_out[index.left_out.reason == "the survey of this spawn is incomplete"]
    assert incomplete.line.tolist() == [24, 25, 33, 43, 54, 57, 66]
    assert incomplete.record.iloc[0] == "Year 1978, Loc_Code 103, Spawn_Number 1, Method Incomplete"


@pytest.mark.parametrize(
    ("change", "understory"),
    [
        (("locations", "7,SoG", "7.00E+00,SOG"), BOTTOM + ALGAE),
        (("locations", "SoG", "JS"), (BOTTOM + ALGAE) / 1.075),
        (("quadrats", ",50", ",50%"), BOTTOM + ALGAE),
        (("transects", "0.5", "1"), BOTTOM + ALGAE * 0.4271 / 1.0512),
        (("transects", "0.5", "0.25"), BOTTOM + ALGAE / 1.0512),
    ],
)
def test_one_spawn_by_hand(small, change, understory):
    index = small(*change, unit="kt")
    found = index.by_year.loc[0, ["surface", "understory", "spawn"]] * 1000
    assert found.tolist() == pytest.approx([SURFACE, understory, SURFACE + understory])
    assert index.left_out.empty


def test_data_frames_stand_for_files():
    frames = {name: pd.read_csv(io.StringIO(text)) for name, text in SMALL.items()}
    frames["spawns"] = frames["spawns"].rename(columns={"Loc_Code": "Loc Code"})
    assert mse.spawn_index(frames).by_year.spawn.tolist() == pytest.approx([SURFACE + BOTTOM + ALGAE])


def test_a_table_of_width_factors_replaces_the_usual_ones(small, tmp_path):
    (tmp_path / "width_factors.csv").write_text("Year,SOG,Remarks\n2005,1.5,checked\n")
    assert small().by_year.understory[0] == pytest.approx((BOTTOM + ALGAE) * 1.5 / 1.075)


@pytest.mark.parametrize(
    ("change", "reason", "tonnes"),
    [
        (("spawns", "", "2005,8,1,100,10,,,Dive\n"), "no row of locations", SURFACE + BOTTOM + ALGAE),
        (("spawns", "", "2005,7,2,100,10,,,Dvie\n"), "Method is not Surface", SURFACE + BOTTOM + ALGAE),
        (("spawns", "", "2005,7,2,100,10,,,Dive\n"), "has no samples", SURFACE + BOTTOM + ALGAE),
        (("spawns", "100,10,,", ",10,100,"), "surface part has no length", BOTTOM + ALGAE),
        (("algae", "1,1,1,SA", "1,1,2,SA"), "no row of quadrats", SURFACE + BOTTOM),
        (("surface", "4,100", "4,"), "no substrate has both", BOTTOM + ALGAE),
        (("transects", "20,0.5", "0,0.5"), "understory part has a width of 0", SURFACE),
        (("transects", "20,0.5", ",0.5"), "Width_Recorded is missing", SURFACE),
        (("transects", "20,0.5", "20,"), "Quadrat_Size is missing", SURFACE + BOTTOM),
    ],
)
def test_a_record_that_cannot_be_used_is_named(small, change, reason, tonnes):
    with pytest.warns(mse.StudyWarning, match="left out of the index"):
        index = small(*change)
    assert reason in index.left_out.reason[0]
    assert index.by_year.spawn.tolist() == pytest.approx([tonnes])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("spawns", "", "2005,07,1,50,10,,,Dive\n"), r"spawns.csv:3: this row has the same .* as .*spawns.csv:2"),
        (("locations", "", "7,HG,2,1\n"), "locations.csv:3: this row has the same Loc_Code"),
        (("spawns", "2005", "95"), "all four digits"),
        (("quadrats", ",2,50", ",-1,50"), 'quadrats.csv:2: Layers_Bottom is "-1"'),
        (("surface", "4,100", "4,101"), "at most 100"),
        (("surface", "Lay_Rock,", "Lay_Roc,"), "no column Lay_Rock"),
        (("algae", "SA", "XX"), 'Type_Vegetation is "XX"'),
        (("transects", "0.5", "50"), 'Quadrat_Size is "50"'),
    ],
)
def test_a_slip_is_refused(small, change, message):
    with pytest.raises(mse.InputError, match=message):
        small(*change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("quadrats", ",50", ",0.5"), "proportions"),
        (("width_section", "", "SoG,41,30\n"), "no location has this Region and Section"),
        (("algae", "", "2005,7,1,1,1,sa,1,100\n"), "already has this alga"),
        (("locations", "SoG", "QCI"), "not for QCI"),
        (("locations", "", "8,SG,14,1\n"), "this Section in another Region"),
    ],
)
def test_a_likely_slip_draws_a_warning(small, change, message):
    with pytest.warns(mse.StudyWarning, match=message):
        small(*change)


def test_an_intensity_off_its_scale_and_a_misnamed_table_are_refused(tmp_path):
    folder = shutil.copytree(DATA / "survey", tmp_path / "survey")
    (folder / "surface.csv").write_text((folder / "surface.csv").read_text().replace("1949,101,1,5", "1949,101,1,6"))
    with pytest.raises(mse.InputError, match=r'surface\.csv:3: Intensity is "6"'):
        mse.spawn_index(folder)
    (folder / "algae.csv").rename(folder / "alga.csv")
    with pytest.raises(mse.InputError, match="add algae"), pytest.warns(mse.StudyWarning, match="If it holds algae"):
        mse.spawn_index(folder)
