"""Whole runs against theory and against MSEtool."""

import csv

import numpy as np
import pytest
from support import twin
from support.documents import ROOT
from support.models import (
    AGES,
    CURVE,
    MATURITY,
    SELECTIVITY,
    WEIGHT,
    M,
    by_year_and_age,
    fixed,
    model_instance,
    refusal,
    run,
    share,
    study,
    table,
)

import mse

NOISY = CURVE | {"sigma": 0.5, "autocorrelation": 0.4}
AGE_0 = {"ages": {"first": 0, "last": 5}, "spawning_time": 0.5}
SERIES = ("ssb", "biomass", "recruits", "catch", "f")


@pytest.mark.parametrize("stock", ["a", "b"])
def test_msetool_is_reproduced(stock):
    folder = ROOT / "tests/data/openmse" / stock
    found = mse.run(folder / "study.yaml").trajectories.isel(om=0)
    rows = list(csv.DictReader((folder / "expected.csv").open()))
    assert len(rows) == found.ssb.size
    cells = [(list(found.mp.values).index(row["mp"]), int(row["year"]) - 2021, int(row["replicate"])) for row in rows]
    for name in ("ssb", "tac", "catch", "f"):
        ours = found[name].values[tuple(np.transpose(cells))]
        np.testing.assert_allclose(ours, [float(row[name]) for row in rows], rtol=1e-5, atol=1e-6)
    for row in csv.DictReader((folder / "expected_reference_points.csv").open()):
        np.testing.assert_allclose(found.reference_point.sel(reference=row["name"]), float(row["value"]), rtol=1e-3)


@pytest.mark.parametrize(("ages", "years", "replicates"), [(6, 6, 6), (5, 7, 3)])
@pytest.mark.parametrize("first", [0, 1, 3])
def test_a_run_from_tables_equals_the_twin(tmp_path, first, ages, years, replicates):
    """With equal and with different lengths of the axes, so that a swapped one shows."""
    rng, labels = np.random.default_rng(first), np.arange(2021 - years, 2021 + years)
    shape = replicates, 2 * years, ages
    m, weight, maturity, s = (rng.uniform(0.2, 1, shape) for _ in range(4))
    maturity[..., 0], s = 0, s / s.max(axis=2, keepdims=True)
    recruit_multiplier = rng.normal(0, 0.5, shape[:2])
    keys = {"replicate": np.arange(replicates)[:, None, None], "year": labels[:, None], "age": first + np.arange(ages)}
    paths = [table(tmp_path, f"t{i}", **keys, value=v) for i, v in enumerate((m, weight, maturity, s))]
    deviations = table(tmp_path, "deviations", replicate=keys["replicate"][:, 0], year=labels, value=recruit_multiplier)
    found = run(
        years,
        replicates,
        ages={"first": first, "last": first + ages - 1},
        spawning_time={"f": 0.3, "m": 0.6},
        natural_mortality=paths[0],
        weight=paths[1],
        maturity=paths[2],
        fleets={"seine": {"selectivity": paths[3]}},
        recruitment=CURVE | {"deviations": deviations},
        history={"type": "catch", "catch": table(tmp_path, "catch", year=labels[:years], value=30)},
    )
    for r in range(replicates):
        lives = [
            twin.Life(m[r, y], weight[r, y], (weight * maturity)[r, y], 0.3, 0.6, s[r, y, None], weight[r, y, None])
            for y in range(2 * years)
        ]
        alive = lives[0].per_recruit(np.zeros(1))
        r0 = 1000 / lives[0].ssb(alive, np.zeros(1))
        curve, numbers, ssb = twin.beverton_holt(r0, 1000, 0.7), r0 * alive, [1000] * first
        for y, life in enumerate(lives):
            factor = np.exp(recruit_multiplier[r, y])
            recruits = factor * curve(ssb[y]) if first else lambda b, factor=factor, curve=curve: factor * curve(b)
            totals, numbers = twin.year(life, numbers, np.array([30 if y < years else 60]), [True], 3, recruits)
            ssb.append(totals["ssb"])
            for name in SERIES:
                ours = found[f"history_{name}"][y, r] if y < years else found[name][y - years, r]
                assert float(ours) == pytest.approx(totals[name], rel=3e-7), (name, y)


@pytest.mark.parametrize("keys", [{}, AGE_0])
def test_four_fifths_of_the_stock_can_be_caught_if_max_f_allows(keys):
    keys = keys | {"fleets": {"seine": {"selectivity": 1}}, "natural_mortality": 0.2}
    tac = 0.8 * float(run(1, procedures={"closed": fixed(0)}, **keys).biomass[0, 0])
    allowed, capped = (run(1, procedures={"all": fixed(tac)}, implementation={"max_f": f}, **keys) for f in (6, 1))
    np.testing.assert_allclose(allowed.catch, tac, rtol=1e-7)
    assert (allowed.status == 0).all() and (capped.status == 1).all()
    assert (capped.f == 1).all() and (capped.catch < 0.9 * tac).all()


@pytest.mark.parametrize("keys", [{}, AGE_0])
@pytest.mark.parametrize("tac", [60, 400])
def test_two_identical_fleets_equal_one(tac, keys):
    half = {"selectivity": SELECTIVITY.tolist(), "share": 0.5}
    common = {"procedures": {"p": fixed(tac)}, "recruitment": NOISY, "implementation": {"max_f": 0.8}, **keys}
    one, two = run(8, 20, **common), run(8, 20, fleets={"a": half, "b": half}, **common)
    assert bool(one.status.any()) == (tac == 400)
    for name in (*SERIES, "status", "reference_point"):
        np.testing.assert_allclose(two[name], one[name], rtol=2e-6, err_msg=name)
    np.testing.assert_allclose(two.catch_by_fleet.sel(fleet="b"), one.catch / 2, rtol=1e-6)


def test_each_fleet_takes_what_its_role_says():
    fleets = {
        "seine": {"selectivity": SELECTIVITY.tolist(), "share": 0.75},
        "gillnet": {"selectivity": MATURITY.tolist(), "share": 0.25},
        "weir": {"selectivity": [1, 1, 0, 0, 0, 0], "outside_tac": 0.2},
        "bait": {"selectivity": 1, "catch": 3},
        "bycatch": {"selectivity": 1, "f": 0.05},
    }
    found = run(
        procedures={"a": fixed(40), "b": fixed(0)},
        fleets=fleets,
        history={"type": "unfished"},
        implementation={"multiplier": 1.1, "decided_catches": [20]},
    )
    caught = found.catch_by_fleet.isel(replicate=0).sel(fleet=list(fleets)[:4])
    np.testing.assert_allclose(caught.sel(year=1), [[15, 5, 4, 3]] * 2, rtol=1e-6)
    np.testing.assert_allclose(caught.sel(year=2), [[33, 11, 8, 3], [0, 0, 0, 3]], rtol=1e-6)
    np.testing.assert_allclose(found.catch_by_fleet.sum("fleet"), found.catch, rtol=1e-6)
    assert (found.tac.sel(year=1) == 20).all()
    closed = found.sel(mp="b", year=2, replicate=0)
    z = M + float(closed.f)
    assert float(closed.catch_by_fleet.sel(fleet="bycatch")) == pytest.approx(
        float(closed.biomass) * 0.05 / z * -np.expm1(-z), rel=1e-5
    )


@pytest.mark.parametrize("keys", [{}, AGE_0])
@pytest.mark.parametrize("history", ["depleted", "equilibrium", "reconstruction"])
def test_dynamic_unfished_ssb_equals_a_run_that_was_never_fished(tmp_path, history, keys):
    rng, years = np.random.default_rng(2), np.arange(2011, 2029)
    ages = AGES - bool(keys)
    keys = keys | {
        "natural_mortality": {
            "history": by_year_and_age(tmp_path, "m", years, rng.uniform(0.2, 0.4, (18, 6)), ages),
            "future": [{"type": "ar1", "sigma": 0.2}, {"type": "low_biomass", "below": "0.9 B0", "multiplier": 2}],
        },
        "weight": by_year_and_age(tmp_path, "w", years, WEIGHT * rng.uniform(0.8, 1.2, (18, 6)), ages),
        "recruitment": NOISY,
        "procedures": {"closed": fixed(0)},
        "top": {"metrics": {"m": {"type": "probability", "of": "ssb", "above": "0.5 unfished_ssb"}}},
    }
    dated = {"years": 10, "last_year": 2020}
    fished = {"type": "depleted", "depletion": 0.4, **dated}
    never = {"type": "catch", "catch": table(tmp_path, "none", year=years[:10], value=0)}
    if history == "equilibrium":
        fished, never = {"type": "equilibrium", "f": 0.3, **dated}, {"type": "unfished", **dated}
    if history == "reconstruction":
        trajectory = model_instance(8, 5, history=fished, **keys).population.past.trajectory
        labels = {"replicate": np.arange(5), "year": years[:10, None, None], "age": ages[:, None]}
        numbers = table(tmp_path, "n", **labels, value=[trajectory.numbers(y) for y in range(10)])
        f = table(tmp_path, "f", **labels, value=[trajectory.state(y).fishing_mortality for y in range(10)])
        fished = {"type": "reconstruction", "numbers": numbers, "fishing_mortality": f}
    expected = run(8, 5, history=never, **keys).ssb
    found = run(8, 5, history=fished, **keys)
    assert (found.ssb[0] < 0.95 * expected[0]).all()
    np.testing.assert_allclose(found.unfished_ssb, expected, rtol=1e-6)


def test_plus_groups_at_8_and_25_agree_where_biology_is_flat():
    def stock(last):
        flat = {
            name: np.r_[v, [v[-1]] * (last - 6)].tolist() for name, v in (("weight", WEIGHT), ("maturity", MATURITY))
        }
        fleets = {"seine": {"selectivity": np.r_[SELECTIVITY, [1] * (last - 6)].tolist()}}
        return run(
            30,
            5,
            {"p": share(0.2)},
            ages={"first": 1, "last": last},
            fleets=fleets,
            recruitment=NOISY,
            spawning_time=0.4,
            **flat,
        )

    short, long = stock(8), stock(25)
    for name in (*SERIES, "reference_point"):
        np.testing.assert_allclose(short[name], long[name], rtol=2e-6)


@pytest.mark.parametrize(
    ("key", "first_moved"),
    [
        ("natural_mortality", {"f": 2024, "ssb": 2025, "recruits": 2026}),
        ("weight", {"ssb": 2024, "biomass": 2024, "f": 2024, "recruits": 2025, "tac": 2025}),
        ("maturity", {"ssb": 2024, "biomass": 2025, "tac": 2025}),
        ("selectivity", {"f": 2024, "ssb": 2025}),
        ("deviations", {"recruits": 2024, "biomass": 2024, "ssb": 2025}),
        ("errors", {"index": 2024, "tac": 2025, "ssb": 2026}),
        ("implementation", {"catch": 2024, "ssb": 2025, "tac": 2026}),
    ],
)
def test_one_cell_moves_what_it_should_in_its_year_and_nothing_earlier(tmp_path, key, first_moved):
    years = np.arange(2017, 2029)

    def outcome(change):
        def cells(name, values):
            values = np.array(np.broadcast_to(values, (12, np.size(values))), dtype=float)
            values[years == 2024, min(2, values.shape[1] - 1)] -= change * (name == key)
            if values.shape[1] == 1:
                return table(tmp_path, name, year=years, value=values[:, 0])
            return by_year_and_age(tmp_path, name, years, values)

        return run(
            procedures={"p": share(0.1)},
            natural_mortality=cells("natural_mortality", [M] * 6),
            weight=cells("weight", WEIGHT),
            maturity=cells("maturity", MATURITY),
            fleets={"seine": {"selectivity": cells("selectivity", SELECTIVITY)}},
            recruitment=CURVE | {"deviations": cells("deviations", 0)},
            surveys={"acoustic": {"errors": cells("errors", 0)}},
            implementation={"errors": cells("implementation", 0)},
        ).isel(replicate=0, survey=0)

    before, after = outcome(0), outcome(0.05)
    for name in (*SERIES, "tac", "index"):
        moved = before.year.values[(before[name] != after[name]).values]
        assert moved[0] == first_moved.get(name, max(moved[0], 2024)), name
    assert (before.history_ssb == after.history_ssb).all()


def test_a_depleted_history_reaches_its_target_or_is_flagged():
    history = {"type": "depleted", "years": 30, "depletion": 0.5}
    found = run(1, 300, history=history, recruitment=CURVE | {"sigma": 0.9}, implementation={"max_f": 0.25})
    missed, last, f = found.history_status[-1] == 4, found.history_ssb[-1], found.history_f
    np.testing.assert_allclose(last[~missed], 500, rtol=1e-6)
    assert (f == f[0]).all()
    assert set(f[0][missed].values.tolist()) == {0, 0.25}
    assert ((last > 500) == (f[0] > 0))[missed].all()


def test_a_catch_history_counts_the_replicates_that_cannot_supply_it(tmp_path):
    history = {"type": "catch", "catch": table(tmp_path, "catch", year=np.arange(2001, 2021), value=150)}
    keys = {"history": history, "recruitment": CURVE | {"sigma": 0.7}}
    results = mse.run(study(1, 200, **keys))
    found = results.trajectories.isel(om=0)
    short = found.history_status == 1
    assert (short == (found.history_catch < 150 * (1 - 1e-7))).all()
    count = int(short.any("history_year").sum())
    assert 0 < count < 200 and any(f"{count} of 200" in warning for warning in results.warnings())


def test_a_reconstruction_from_recruits_equals_one_from_all_its_numbers(tmp_path):
    years, f = np.arange(2015, 2021), np.array([0.1, 0.4, 0.2, 0, 0.3, 0.25])
    numbers = [np.array([900.0, 700, 400, 300, 100, 150])]
    for rate, recruits in zip(f[:-1], [1500, 800, 1200, 600, 2000], strict=True):
        alive = numbers[-1] * np.exp(-M - rate * SELECTIVITY)
        numbers.append(np.r_[recruits, alive[:-2], alive[-2:].sum()])
    whole = {
        "numbers": by_year_and_age(tmp_path, "n", years, numbers),
        "fishing_mortality": by_year_and_age(tmp_path, "fa", years, f[:, None] * SELECTIVITY),
    }
    compact = {
        "numbers": table(tmp_path, "first", age=AGES, value=numbers[0]),
        "recruits": table(tmp_path, "r", year=years, value=np.array(numbers)[:, 0]),
        "fishing_mortality": table(tmp_path, "f", year=years, value=f),
    }
    one, other = (run(history={"type": "reconstruction"} | keys, recruitment=NOISY) for keys in (whole, compact))
    np.testing.assert_allclose(one.history_ssb[:, 0], np.array(numbers) @ (WEIGHT * MATURITY), rtol=1e-6)
    for name in SERIES:
        np.testing.assert_allclose(one[name], other[name], rtol=1e-6)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"recruitment": CURVE | {"steepness": 1.2}}, "recruitment.steepness must be above 0.2 and at most 1, not 1.2"),
        ({"weight": [0.05, 0.1, -0.2, 0.3, 0.3, 0.3]}, "weight is -0.2 at age 3 in 2017, but must be at least 0"),
        ({"maturity": [0, 1, 1]}, "maturity has 3 values, but ages 1 to 6 need 6"),
        ({"maturity": 0}, "give no spawners"),
        ({"natural_mortality": [0.3] * 5 + [0]}, "is 0 at age 6 in 2017, but the plus group must die"),
        ({"ages": {"first": 0, "last": 5}, "maturity": 1}, "maturity must be 0 at age 0"),
        ({"fleets": {"a": {"selectivity": 0}}}, "is 0 at every age in 2017"),
        ({"fleets": {"a": {"selectivity": 1, "share": 0.5}, "b": {"selectivity": 1, "share": 0.4}}}, "add up to 0.9"),
        ({"fleets": {"a": {"selectivity": 1}, "b": {"selectivity": 1}}}, "fleets.a needs one of share"),
        ({"fleets": {"a": {"selectivity": 1}, "b": {"selectivity": 1, "f": 0.1}}}, "needs a `mix`"),
        ({"history": {"type": "equilibrium", "f": 9}}, "extinct"),
        ({"maturity": {"type": "logistic", "a50": 3, "a95": 2}}, "maturity.a95 must be above a50"),
        ({"maturity": {"type": "logistic", "l50": 3, "l95": 4}}, "needs a `length`"),
        ({"natural_mortality": {"type": "normal", "mean": 0.3, "sd": 0.1}}, "Give it a min"),
        ({"recruitment": CURVE | {"from_history": [2018, 2020]}}, "needs a history of the type reconstruction"),
        ({"spawning_time": 0.5, "surveys": {"s": {"lag": 0}}}, "surveys.s.lag can be 0 only"),
        ({"reference_points": {"A": "2 B", "B": "A"}}, "A -> B -> A"),
        ({"reference_points": {"A": "0.3 BMSI"}}, "Did you mean BMSY?"),
    ],
)
def test_the_impossible_is_refused(keys, words):
    assert words in refusal(**keys)


def test_faults_in_tables_name_the_line_the_age_and_the_year(tmp_path):
    years = np.arange(2017, 2029)
    weight = np.tile(WEIGHT, (12, 1))
    weight[5, 2] = -1
    assert "w.csv:34: weight is -1 at age 3 in 2022" in refusal(weight=by_year_and_age(tmp_path, "w", years, weight))
    short = refusal(weight=by_year_and_age(tmp_path, "w", years[:9], WEIGHT))
    assert "years 2026-2028" in short and "future" in short
    growing = by_year_and_age(tmp_path, "w", years[:4], WEIGHT * 1.1 ** np.arange(4)[:, None])
    mirrored = refusal(weight={"history": growing, "future": {"type": "log_trend", "reverse": True}})
    assert "at age 1 in 2028, but must be at least 0" in mirrored  # 1.1 ** 8 is the first power above 2.
    few = table(tmp_path, "m", replicate=[0, 1, 2], value=0.3)
    assert "has 3 replicates" in refusal(replicates=5, natural_mortality=few)
    assert "count from 0" in refusal(natural_mortality=table(tmp_path, "m", replicate=[1, 2, 3], value=0.3))


@pytest.mark.parametrize("weight", [1e12, {"history": 1, "future": {"type": "step", "to": 1e12, "year": 3}}])
def test_a_stock_too_large_to_store_is_an_error(weight):
    with pytest.raises(mse.RunError, match="grows beyond 3e\\+38"):
        run(weight=weight, recruitment={"r0": 1e28, "steepness": 0.8})
