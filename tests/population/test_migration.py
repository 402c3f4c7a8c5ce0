"""A fleet and a survey that reach only a part of the stock."""

import numpy as np
import pytest
from support.small_stock import study

import mse

GEAR = {"selectivity": [0.1, 0.5, 1, 1, 1, 1], "share": 0.5}


def run(reach, seen=1):
    stock = {
        "fleets": {"north": GEAR | {"max_harvest_rate": reach}, "south": GEAR},
        "surveys": {"trawl": {"of": "biomass", "availability": seen}},
    }
    results = mse.run(study({"fixed": {"rule": {"type": "fixed_tac", "tac": 100}}}, stock))
    return results.trajectories.squeeze()


def test_a_fleet_takes_no_more_than_its_reach_and_nobody_takes_the_rest():
    found = run(0.045)
    north = found.catch_by_fleet.sel(fleet="north")
    assert 0.1 < (north < 49.9).mean() < 0.9
    np.testing.assert_allclose(north, np.minimum(50, 0.045 * found.biomass), rtol=1e-6)
    np.testing.assert_allclose(found.catch_by_fleet.sel(fleet="south"), 50, rtol=1e-6)


@pytest.mark.parametrize(("other", "together"), [("migration", True), ("weather", False), (None, False)])
def test_keys_that_name_the_same_process_vary_together(other, together):
    share = {"type": "varying", "around": 0.005, "sigma": 0.4}
    found = run(share | {"process": "migration"}, share | {"process": other})
    assert np.allclose(found.catch_by_fleet.sel(fleet="north"), found["index"], rtol=1e-5) == together
