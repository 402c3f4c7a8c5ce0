"""Each metric on a table small enough to work out by hand."""

import numpy as np
import pytest
from support.made_up_results import scored, table, value

NAN = np.nan
# Below 10: years 1-2 of the first replicate, years 2 and 4 of the second, and year 3 of the third.
SSB = table([5, 5, 20, 20], [20, 5, 20, 5], [20, 20, 5, 10], [20, 20, 20, 20], [10, 20, 20, 20])
LOW = {"type": "probability", "of": "ssb", "below": 10}


def test_the_three_ices_risks_differ():
    risks = [value({"type": "ices_risk", "risk": risk, "below": 10}, ssb=SSB) for risk in (1, 2, 3)]
    assert risks == [5 / 20, 3 / 5, 2 / 5]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, 5 / 20),
        ({"over_years": "min"}, 1 / 5),
        ({"over_years": "max"}, 2 / 5),
        ({"over_years": "ever"}, 3 / 5),
        ({"over_years": "always", "years": [1, 2]}, 1 / 5),
        ({"years": [2, 3]}, 3 / 10),
        ({"years": 2}, 2 / 5),
        ({"calendar_years": [2022, 2023]}, 3 / 10),
        ({"below": None, "above": 10}, 15 / 20),
        ({"below": 20, "above": 10}, 2 / 20),
    ],
)
def test_probability(keys, expected):
    assert value(LOW | keys, ssb=SSB) == expected


def test_probabilities_by_year_cover_the_whole_projection():
    scores = scored({"m": LOW | {"years": [3, 4]}}, ssb=SSB)
    assert scores["by_year"].ravel().tolist() == [0.2, 0.4, 0.2, 0.2]
    assert scores["by_year_standard_error"].ravel()[0] == pytest.approx(np.sqrt(0.2 * 0.8 / 4))


def test_thresholds_follow_each_replicate_and_each_year():
    ssb, points = table([30, 20], [30, 20]), {"reference_point": [[[1, 1], [100, 50]]]}
    above = {"type": "probability", "of": "ssb", "above": "0.3 B0"}
    assert value(above, ssb=ssb, labels={"reference": ("FMSY", "B0")}, **points) == 3 / 4
    unfished = table([110, 50], [110, 70])[:, 0]
    assert value(above | {"above": "0.3 unfished_ssb"}, ssb=ssb, unfished_ssb=unfished) == 1 / 4
    relative = {"type": "mean", "of": "ssb", "relative_to": "B0"}
    assert value(relative, ssb=ssb, labels={"reference": ("FMSY", "B0")}, **points) == pytest.approx(0.375)


def test_storage_in_single_precision_does_not_put_a_value_below_itself():
    catch = table([12.7, 12.7])
    assert value({"type": "probability", "of": "catch", "above": 12.7}, catch=catch) == 1
    assert scored({"m": {"type": "mean", "of": "catch", "at_least": 12.7}}, catch=catch)["passed"] == 1


@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        ({"type": "mean"}, 5),
        ({"type": "mean", "years": [2, 2]}, 7),
        ({"type": "mean", "per_replicate": "min"}, 3),
        ({"type": "mean", "per_replicate": "max"}, 7),
        ({"type": "mean", "per_replicate": "sum"}, 10),
        ({"type": "median"}, 3),
        ({"type": "quantile", "quantile": 0.25}, 2.5),
        ({"type": "quantile", "quantile": 0.75, "per_replicate": "min"}, 4),
    ],
)
def test_levels(metric, expected):
    assert value(metric | {"of": "catch"}, catch=table([1, 3], [2, 4], [6, 14])) == expected


@pytest.mark.parametrize(
    ("catches", "aav", "openmse", "flr"),
    [
        ([100, 50], 1, 1, 0.5),
        ([50, 100], 0.5, 0.5, 1),
        ([100, 50, 200], 200 / 250, (1 + 0.75) / 2, (0.5 + 3) / 2),
        ([0, 0, 0], 0, 0, 0),
        ([100, 0], 0, 1, 1),
        ([40, 0, 0, 10], 5, 2 / 3, 2 / 3),
    ],
)
def test_three_measures_of_variability(catches, aav, openmse, flr):
    found = [value({"type": kind}, catch=table(catches)) for kind in ("aav", "aav_openmse", "aav_flr")]
    assert found == pytest.approx([aav, openmse, flr])


def test_aav_uses_only_changes_inside_its_window_and_averages_replicates():
    tac = table([900, 10, 20, 900], [900, 30, 10, 900], [900, 5, 5, 900])
    metric = {"type": "aav", "of": "tac", "years": [2, 3]}
    assert value(metric, tac=tac) == pytest.approx((0.5 + 2 + 0) / 3)
    assert value(metric | {"quantile": 0.5}, tac=tac) == 0.5


def test_a_moving_average_ends_with_its_year_and_reaches_into_the_history():
    arrays = {
        "index": np.stack([table([0, 0, 0]), table([30, 60, 120])], axis=2),
        "history_index": np.stack([table([0, 0, 0]), table([NAN, 3, 6])], axis=2)[:, 0],
        "labels": {"survey": ("trawl", "acoustic")},
    }
    smooth = {"type": "mean", "of": "index", "survey": "acoustic", "moving_average": 3}
    assert [value(smooth | {"years": year}, **arrays) for year in (1, 2, 3)] == [13, 32, 70]
    assert value(smooth | {"type": "probability", "above": 32}, **arrays) == 2 / 3


def test_chosen_fleets_and_ages():
    parts = np.stack([table([1, 1]), table([10, 10]), table([100, 100]), table([NAN, NAN])], axis=2)
    labels = {"fleet": ("seine", "weir", "gillnet", "of another model"), "age": (1, 2, 3, 4)}
    arrays = {"catch": table([111, 111]), "catch_by_fleet": parts, "catch_numbers": 2 * parts, "numbers": parts}
    expected = [
        ({"of": "catch", "fleets": ["seine", "gillnet"]}, 101),
        ({"of": "catch", "fleets": "weir"}, 10),
        ({"of": "catch_numbers"}, 222),
        ({"of": "numbers", "ages": [2, 3]}, 110),
        ({"of": "numbers"}, 111),
    ]
    for keys, total in expected:
        assert value({"type": "mean"} | keys, labels=labels, **arrays) == total
    assert value({"type": "mean", "of": "catch", "fleets": "fishery"}, catch=table([7])) == 7


def test_kobe_quadrants():
    arrays = {
        "ssb": table([10] * 1 + [9] * 2 + [10] * 3 + [9] * 4),
        "f": table([0.3] * 3 + [0.4] * 7),
        "reference_point": [[[10], [0.3]]],
        "labels": {"reference": ("BMSY", "FMSY")},
    }
    shares = [value({"type": "kobe", "quadrant": name}, **arrays) for name in ("green", "yellow", "orange", "red")]
    assert shares == [0.1, 0.2, 0.3, 0.4]
    assert value({"type": "kobe", "ssb_reference": "0.5 BMSY"}, **arrays) == 0.3
    assert value({"type": "kobe", "f_reference": 1}, **arrays) == 0.4
    assert value({"type": "kobe", "over_years": "ever"}, **arrays) == 1


def test_closures():
    tac = table([0, 0, 5, 0, 1], [5, 5, 5, 5, 5], [5, 0, 0, 0, 0])
    assert value({"type": "closure_frequency"}, tac=tac) == 7 / 15
    assert value({"type": "closure_frequency", "over_years": "ever"}, tac=tac) == 2 / 3
    assert value({"type": "closure_length"}, tac=tac) == 7 / 3
    assert value({"type": "closure_length", "closed_at": 1}, tac=tac) == 8 / 3
    assert value({"type": "closure_length", "years": [2, 3]}, tac=tac) == 3 / 2
    assert value({"type": "closure_length"}, tac=tac + 1) == 0


def test_years_to_rebuild():
    ssb = table([10, 10, 10, 10], [5, 10, 5, 10], [5, 5, 5, 5])
    rebuild = {"type": "years_to_rebuild", "above": 10}
    assert value(rebuild, ssb=ssb) == pytest.approx((0 + 1 + 4) / 3)
    assert value(rebuild | {"consecutive": 2}, ssb=ssb) == pytest.approx((0 + 4 + 4) / 3)
    assert value(rebuild | {"quantile": 0.5}, ssb=ssb) == 1


def test_share_of_small_fish():
    caught = np.stack([table([10, 30], [0, 0]), table([20, 20], [10, 10])], axis=2)
    small = np.stack([0 * caught, caught * np.array([1, 0.5])[:, None, None]], axis=2)
    labels = {"fleet": ("weir", "seine"), "length": (15.0, 23.0)}
    arrays = {"catch_numbers": caught, "small_catch_numbers": small, "labels": labels}
    share = {"type": "small_catch_share", "length": 23}
    assert value(share, **arrays) == 0.7
    assert value(share | {"fleets": ["seine"]}, **arrays) == 0.5
    assert value(share | {"length": 15}, **arrays) == 0
    assert value(share, **arrays | {"catch_numbers": 0 * caught, "small_catch_numbers": 0 * small}) == 0


def test_years_in_which_the_tac_could_not_be_taken():
    assert value({"type": "tac_shortfall"}, status=table([0, 1, 2, 3], [0, 0, 2, 0])) == 2 / 8


def test_no_bit_depends_on_the_blocks_or_on_the_other_procedures():
    random = np.random.default_rng(1)
    catch = random.lognormal(0, 6, (2, 3, 19, 700))
    metrics = {
        "mean": {"type": "mean", "of": "catch"},
        "worst": {"type": "probability", "of": "catch", "above": 1, "over_years": "min"},
        "smooth": {"type": "median", "of": "catch", "moving_average": 9, "years": [9, 19]},
        **{kind: {"type": kind} for kind in ("aav", "aav_flr")},
        "closed": {"type": "closure_length", "of": "catch", "closed_at": 1},
    }
    whole = scored(metrics, catch=catch)
    cut = scored(metrics, catch=catch, cuts=(1, 2, 257, 699))
    for name, values in whole.arrays.items():
        np.testing.assert_array_equal(cut[name], values)
    alone = scored(metrics, catch=catch[:, 2:])
    for name in ("value", "standard_error"):
        np.testing.assert_array_equal(alone[name], whole[name][:, 2:])
    first = scored(metrics, catch=catch[..., :96])
    np.testing.assert_array_equal(first["value"], whole["convergence"][..., whole.sample_sizes.index(96)])
