"""The compiled kernel equals `mse.population.equations`, on random models that are read from real studies."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.models import fixed, model_instance, run
from support.random_structure import RandomModel
from support.twin import beverton_holt

from mse.population import equations
from mse.population.trajectory import Trajectory


class Path:
    """One replicate of the equations, from the unfished equilibrium."""

    def __init__(self, model, replicate):
        self.model, self.replicate, self.year = model, replicate, 0
        unfished = equations.equilibrium(model.stock(0, replicate), 0 * model.season_shares())
        self.numbers, self.b0 = 1000 * unfished.survivors, 1000 * unfished.ssb_by_area.sum()
        self.curve, self.ssb = beverton_holt(1000, self.b0, 0.7), [self.b0] * 2

    def fish(self, amounts, has_quota, max_f=np.inf, stock=None, landings=False):
        stock, lag = stock or self.model.stock(self.year, self.replicate), self.model.first_age
        recruits = self.curve(self.ssb[-lag]) if lag else self.curve
        targets = equations.Targets(amounts, np.broadcast_to(has_quota, len(stock.fleets)), max_f, landings)
        year = equations.fished_year(stock, self.numbers, recruits, targets)
        self.numbers, self.year = year.survivors, self.year + 1
        self.ssb.append(year.ssb_by_area.sum())
        return totals_of(stock, year)


def totals_of(stock, year):
    """Catch and landings are [season, fleet, area]."""
    removed, landed = (
        (year.killed * np.stack([getattr(fleet, name) for fleet in stock.fleets], axis=1)).sum(axis=(3, 4))
        for name in ("removed_weight", "landed_weight")
    )
    fish = year.numbers.sum(axis=(1, 2))
    f_at_age = ((year.numbers * year.fishing.sum(axis=1)).sum(axis=(1, 2)) / np.where(fish > 0, fish, 1)).sum(axis=0)
    return {
        "ssb": year.ssb_by_area.sum(),
        "ssb_by_area": year.ssb_by_area,
        "recruits": year.recruits,
        "f": f_at_age.max(),
        "biomass": (year.numbers[0] * stock.weight[0]).sum(),
        "numbers": year.numbers[0],
        "catch": removed,
        "landings": landed,
        "effort": year.effort,
        "killed": year.killed.sum(axis=(2, 3)),
    }


def assert_same_year(state, replicate, expected, rtol=1e-7):
    catch, landings = expected["catch"], expected["landings"]
    totals = {name: expected[name] for name in ("ssb", "ssb_by_area", "biomass", "recruits", "f")} | {
        "catch": catch.sum(),
        "catch_by_season": catch.sum(axis=(1, 2)),
        "catch_by_fleet": catch.sum(axis=(0, 2)),
        "catch_by_area": catch.sum(axis=(0, 1)),
        "landings": landings.sum(),
        "landings_by_fleet": landings.sum(axis=(0, 2)),
        "discards": (catch - landings).sum(),
    }
    for name, value in totals.items():
        assert_allclose(state.totals(name)[:, replicate], np.atleast_1d(value), rtol=rtol, atol=1e-7, err_msg=name)
    assert_allclose(state.numbers_by_class[0, ..., replicate], expected["numbers"], rtol=rtol)
    killed = [state.killed_by_class(name)[..., replicate].sum(axis=(0, 1, 2)) for name in state.biology.gear]
    assert_allclose(killed, expected["killed"].sum(axis=0), rtol=rtol, atol=1e-7)
    assert_allclose(state.fishing_mortality[:, replicate].max(), expected["f"], rtol=rtol)


def history_table(model, name, values):
    """`values` is [year, replicate, season or 1]. It is written for the history's years only."""
    whole, model.labels["year"] = model.labels["year"], model.labels["year"][: model.years]
    axes = ["year", "replicate", *(["season"] if values.shape[2] > 1 else [])]
    path = model.write(name, values[..., None, None, None], axes)
    model.labels["year"] = whole
    return path


@pytest.mark.parametrize("seed", range(7))
def test_histories_of_catch_and_effort_and_a_projection_under_a_tac(tmp_path, seed):
    model = RandomModel(seed, tmp_path)
    kind, landings, shares = ("catch", "effort")[seed // 2 % 2], seed % 5 < 2, model.season_shares()
    paths = [Path(model, replicate) for replicate in range(model.replicates)]
    tac, tables, targets = 0.1 * paths[0].b0, {}, []
    for name, own in zip(model.fleets, shares.T, strict=True):
        size = model.years, model.replicates, model.rng.choice([1, len(own)])
        values = model.rng.uniform(0, 0.05 * paths[0].b0 if kind == "catch" else 0.3, size) / size[2]
        tables[name] = history_table(model, name, values)
        targets.append(values if size[2] > 1 else values * own)
    counts = "landings" if landings else "removals"
    history = {"type": kind, kind: tables} | ({"catch_counts": counts} if kind == "catch" else {})
    arguments = model.years, model.replicates, {"fixed": fixed(tac)}
    keys = model.keys | {"history": history, "implementation": {"tac_counts": counts, "max_f": 10}}
    past, found = model_instance(*arguments, **keys).population.past.trajectory, run(*arguments, **keys)
    for replicate, path in enumerate(paths):
        for year in range(model.years):
            own = np.array(targets)[:, year, replicate].T
            expected = path.fish(own, kind == "catch", 10, landings=landings)
            assert_same_year(past.state(year), replicate, expected)
            assert_allclose(past.state(year).totals("effort")[:, replicate], expected["effort"].sum(axis=0), rtol=1e-7)
        for year in range(model.years):
            expected = path.fish(tac * model.tac_shares * shares, True, 10, landings=landings)
            here = found.isel(year=year, replicate=replicate)
            values = expected["ssb"], expected["catch"].sum(), expected["f"]
            assert_allclose([here.ssb, here.catch, here.f], values, rtol=1e-6)


@pytest.mark.parametrize("seed", [12, 14, 16, 17, 20, 23])
def test_quotas_and_efforts_under_closures_and_max_f(tmp_path, seed):
    model, max_f = RandomModel(seed, tmp_path), 0.6
    history = {"type": "unfished", "years": model.years, "last_year": 2020}
    keys = model.keys | {"history": history, "implementation": {"max_f": max_f}}
    population = model_instance(model.years, model.replicates, **keys).population
    rng, future, shares = model.rng, population.inputs.future, model.season_shares()
    is_open, reallocate = rng.random((len(model.fleets), *model.shape[2:4])) < 0.8, rng.random()
    gear = {}
    for (name, own), (_, _, _, areas, _), flags in zip(
        future.gear.items(), model.fleets.values(), is_open, strict=True
    ):
        flags[:, areas[0].argmax()] = True
        closed = 1.0 - flags[None, :, :, None, None, None]
        gear[name] = own.with_closures(closed, reallocate * np.ones(closed.shape))
    biology = future.with_gear(gear)
    trajectory, has_quota = Trajectory(population.projections(biology, keep=True)), rng.random(len(gear)) < 0.7
    paths = [Path(model, replicate) for replicate in range(model.replicates)]
    for path in paths:
        for _ in range(model.years):
            path.fish(0 * shares, True)
    for year in range(model.years):
        scale = np.where(has_quota, 0.5 * paths[0].b0, 0.05)[:, None]
        targets = scale * rng.uniform(0.2, 1, (len(gear), model.replicates))
        trajectory.batch.fish(targets[None], has_quota, by_effort=~has_quota)
        for replicate, path in enumerate(paths):
            stock = model.stock(path.year, replicate)
            for fleet, flags in zip(stock.fleets, is_open, strict=True):
                fleet.is_open, fleet.reallocate = flags, reallocate
            expected = path.fish(targets[:, replicate] * shares, has_quota, max_f, stock)
            assert_same_year(trajectory.state(year), replicate, expected, 1e-6)


@pytest.mark.parametrize("seed", range(24, 28))
def test_a_reconstruction_with_given_f(tmp_path, seed):
    model = RandomModel(seed, tmp_path)
    stocks = [[model.stock(year, r) for year in range(model.years)] for r in range(model.replicates)]
    model.labels["year"], shape = model.labels["year"][: model.years], (model.years, *model.shape[1:])
    axes = [axis for axis, labels in model.labels.items() if len(labels) > 1]
    f, numbers = model.rng.uniform(0, 0.3, (len(model.fleets), *shape)), model.rng.uniform(50, 500, shape)[:, :, :1]
    history = {
        "type": "reconstruction",
        "numbers": model.write("numbers", numbers, set(axes) - {"season"}),
        "fishing_mortality": {name: model.write(name, own, axes) for name, own in zip(model.fleets, f, strict=True)},
    }
    past = model_instance(model.years, model.replicates, **model.keys, history=history).population.past.trajectory
    for replicate, year in np.ndindex(model.replicates, model.years):
        start, stock = numbers[year, replicate, 0].copy(), stocks[replicate][year]
        recruits, start[..., 0] = start[..., 0].copy(), 0
        stock.settlement = stock.settlement.sum(axis=(1, 2), keepdims=True) * recruits / recruits.sum()
        given = f[:, year, replicate] * model.durations[:, None, None, None]
        areas = np.tile(model.sizes, (len(model.durations), 1))
        stock.fleets = [
            replace(fleet, dead_selectivity=fishing, q=1, targeting=0, area_shares=areas)
            for fleet, fishing in zip(stock.fleets, given, strict=True)
        ]
        targets = equations.Targets(np.ones(model.season_shares().shape), np.zeros(len(given), bool))
        expected = totals_of(stock, equations.fished_year(stock, start, recruits.sum(), targets))
        assert_same_year(past.state(year), replicate, expected)
