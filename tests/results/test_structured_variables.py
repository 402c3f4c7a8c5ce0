"""What a study stores of seasons, areas, sexes, discards and effort."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.models import SELECTIVITY, STOCK, WEIGHT, M, fixed, run, study

import mse

BY_AGE = {"storage": {"numbers_at_age": True}}
DISCARDING = {"selectivity": SELECTIVITY.tolist(), "retention": 0.6, "discard_mortality": 0.5, "q": 0.25}
AREAS = {"areas": {"north": 1, "south": 3}}
SEASONS = {"seasons": {"winter": 0.25, "summer": 0.75}}
ERAS = ("", "history_")


@pytest.mark.parametrize("era", ERAS)
def test_landings_discards_and_effort(era):
    found = run(fleets={"seine": DISCARDING})
    # Of the fish caught, 0.6 are landed and 0.2 die as discards.
    assert_allclose(found[f"{era}landings"], 0.75 * found[f"{era}catch"], rtol=1e-6)
    assert_allclose(found[f"{era}discards"], 0.25 * found[f"{era}catch"], rtol=1e-6)
    assert_allclose(0.25 * 0.8 * found[f"{era}effort"].sel(fleet="seine"), found[f"{era}f"], rtol=1e-6)
    assert not {"area", "season", "sex"} & set(found.dims)


@pytest.mark.parametrize("era", ERAS)
def test_areas_seasons_and_sexes(era):
    fleets = {"seine": {"selectivity": SELECTIVITY.tolist(), "areas": {"south": 1}, "seasons": {"summer": 1}}}
    found = run(top=BY_AGE, fleets=fleets, sexes={"female": 0.4, "male": 0.6}, **AREAS, **SEASONS)
    numbers = found[f"{era}numbers_by_class"]
    assert_allclose(found[f"{era}catch_by_area"].sel(area="south"), found[f"{era}catch"], rtol=1e-6)
    assert_allclose(found[f"{era}catch_by_season"].sel(season="summer"), found[f"{era}catch"], rtol=1e-6)
    assert_allclose(found[f"{era}ssb_by_area"].sum("area"), found[f"{era}ssb"], rtol=1e-6)
    assert_allclose(numbers.sel(season="summer"), numbers.sel(season="winter") * np.exp(-M / 4), rtol=1e-6)
    assert_allclose(numbers.sel(sex="male"), 1.5 * numbers.sel(sex="female"), rtol=1e-6)
    at_age = numbers.sel(season="winter").sum(["area", "sex"]).values
    assert_allclose(np.tensordot(WEIGHT, at_age, 1), found[f"{era}biomass"], rtol=1e-6)


def test_an_unfished_stock_stays_at_each_areas_b0():
    keys = {"natural_mortality": {"by_area": {"north": 0.2, "south": 0.5}}, "history": {"type": "unfished"}}
    top = {"metrics": {"m": {"type": "mean", "of": "ssb", "relative_to": "unfished_ssb"}}}
    found = run(procedures={"none": fixed(0)}, top=top, spawning_time=0.5, **keys, **AREAS, **SEASONS)
    assert_allclose(found.ssb_by_area / found.b0_by_area, 1, rtol=1e-5)
    assert_allclose(found.unfished_ssb_by_area, found.ssb_by_area, rtol=1e-6)


def test_models_that_differ_in_structure_match_their_own_studies(tmp_path):
    shorter = {"history": STOCK["history"] | {"years": 2}, "fleets": {"trawl": DISCARDING}}
    keys = {"plain": {}, "two": AREAS, "other": {"areas": {"south": 1, "east": 2}} | shorter, "seasonal": SEASONS}
    models = {name: STOCK | own for name, own in keys.items()}
    mixed = mse.run(study(top=BY_AGE | {"operating_models": models}), output=tmp_path / "out").trajectories.isel(mp=0)
    for name, own in keys.items():
        for variable, alone in run(top=BY_AGE, **own).data_vars.items():
            found = mixed[variable].sel(om=name)
            assert found.count() == alone.count() or variable == "history_status", variable
            assert_allclose(found.sel({axis: alone[axis].values for axis in alone.dims}), alone, err_msg=variable)
    plain = mixed.sel(om="plain")
    assert plain.ssb_by_area.isnull().all() and plain.numbers_by_class.isnull().all()
    assert_allclose(plain.landings, plain.catch)
    assert_allclose(plain.history_effort.sel(fleet="seine"), 0.2, rtol=1e-6)
    assert not plain.discards.any() and not plain.history_discards.any()


def test_a_plain_study_gains_nothing_and_may_have_a_factor_named_area():
    results = mse.run(study(top=BY_AGE, factors={"area": "north"}), threads=1)
    assert not {"area", "season", "sex"} & results.layout.labels.keys()
    assert not {"landings", "discards", "effort", "numbers_by_class"} & set(results.variables)
    assert results.trajectories.area.dims == ("om",)
