"""The checks and the explanation of models with seasons, areas, sexes and discards."""

import numpy as np
import pytest
from support.models import SELECTIVITY, STOCK, WEIGHT, fixed, share, study, table

from mse.simulation.checks.explanation import worked_out
from mse.simulation.checks.review import review
from mse.simulation.checks.subject import Subject
from mse.simulation.study.study import read_study

GEAR = {"selectivity": SELECTIVITY.tolist()}
DISCARDS = {"retention": [0.1, 0.5, 1, 1, 1, 1], "discard_mortality": 0.5}
AREAS = {"areas": {"north": 1, "south": 3}}
LENGTHS = {"length": [12, 20, 26, 30, 33, 35], "length_cv": 0.15}
RICH = AREAS | LENGTHS
RICH |= {
    "seasons": {"winter": 0.25, "summer": 0.75},
    "sexes": {"female": 0.5, "male": 0.5},
    "natural_mortality": {"by_sex": {"female": 0.3, "male": 0.35}},
    "movement": {"stay": 0.8, "distribution": {"north": 0.4, "south": 0.6}},
    "fleets": {"seine": GEAR | DISCARDS | {"targeting": 1}},
    "implementation": {"tac_counts": "landings"},
    "surveys": {
        "acoustic": {"of": "ssb"},
        "trawl": {"of": "biomass", "weight": {"by_sex": {"female": WEIGHT.tolist(), "male": (0.9 * WEIGHT).tolist()}}},
    },
}


def effort(multiple):
    return {"rule": {"type": "fixed_effort", "effort": multiple}, "control": "effort"}


def limit(length):
    return {"limit": fixed(60) | {"size_limit": {"min": length}}}


def fleet(**keys):
    return {"fleets": {"seine": GEAR | keys}}


def warnings(procedures=None, top=None, **keys):
    return [str(problem) for problem in review(read_study(study(4, 4, procedures, top, **keys)))]


def test_a_well_written_study_has_no_warning():
    points = {"type": "control_points", "gives": "tac", "points": [["0.2 B0", 0.1], ["0.4 B0", 0.9]]}
    procedures = limit(25) | {
        "tac": fixed(60),
        "rate": share(0.1),
        "effort": effort(0.8),
        "less": effort(0.5),
        "sloping": share(0.1) | {"rule": points, "control": "effort", "limits": {"max_tac": 1}},
        "reserve": fixed(60) | {"time_area_closures": [{"areas": ["north"]}]},
        "late": fixed(50) | {"advice_season": "summer"},
    }
    metrics = {
        "north": {"type": "probability", "of": "ssb", "area": "north", "above": "0.3 B0"},
        "waste": {"type": "mean", "of": "discards", "at_most": 0.1},
        "effort": {"type": "mean", "of": "effort", "at_most": 0.5},
    }
    assert warnings(procedures, {"metrics": metrics}, **RICH) == []


@pytest.mark.parametrize(
    ("procedures", "keys", "words"),
    [
        (None, fleet(discard_mortality=0.5), "discard_mortality has no effect"),
        (None, {"implementation": {"tac_counts": "landings"}}, "tac_counts has no effect"),
        (None, AREAS | fleet(areas={"south": 1}, targeting=1), "fishes in only one area"),
        (limit(25), LENGTHS, "has no discard_mortality"),
        (limit(250), LENGTHS | fleet(discard_mortality=0.5), "Did you mean 25?"),
        ({"much": effort(80)}, {}, "Did you mean 0.8"),
        (None, AREAS | {"recruitment": STOCK["recruitment"] | {"areas": {"south": 1}}}, "reach the area north"),
        (
            None,
            fleet(
                retention={"history": 1, "future": {"type": "step", "year": 1, "to": [0, 0, 0, 1, 1, 1]}},
                discard_mortality=0,
            ),
            "reference_fleets: [2021, 2024]",
        ),
        (
            None,
            AREAS
            | fleet(
                areas={
                    "north": {"history": 0.25, "future": {"type": "step", "year": 1, "to": 0}},
                    "south": {"history": 0.75, "future": {"type": "step", "year": 1, "to": 1}},
                }
            ),
            "reference_fleets: [2021, 2024]",
        ),
    ],
)
def test_a_slip_draws_one_warning(procedures, keys, words):
    [found] = warnings(procedures, **keys)
    assert words in found


def test_a_share_of_an_area_that_lacks_its_b0():
    metric = {"type": "probability", "of": "ssb", "area": "north"}
    [found] = warnings(top={"metrics": {"m": metric | {"above": 0.3}}}, **AREAS)
    assert "unfished SSB of north (250" in found
    assert not warnings(top={"metrics": {"m": metric | {"above": 3}}}, areas={"north": 1, "south": 99})


def test_models_that_differ_only_in_where_the_fish_are():
    def moving(north):
        return STOCK | AREAS | {"movement": {"stay": 0.8, "distribution": {"north": north, "south": 1 - north}}}

    assert not warnings({"none": fixed(0)}, {"operating_models": {"a": moving(0.4), "b": moving(0.5)}})


def test_a_history_of_landings_fits_its_catches(tmp_path):
    catch = table(tmp_path, "catch", year=np.arange(2015, 2021), value=40)
    history = {"type": "catch", "catch": catch, "catch_counts": "landings"}
    assert not warnings(history=history, **fleet(retention=0.5, discard_mortality=1))


def test_a_plugin_survey_that_no_check_needs_is_not_called(tmp_path):
    code, trace = tmp_path / "own.py", tmp_path / "called"
    code.write_text(f"def index(stock, random):\n    open({str(trace)!r}, 'w').close()\n    return stock.ssb\n")
    subject = Subject(read_study(study(surveys={"own": {"type": f"{code}:index"}})))
    assert not review(subject.study) and not trace.exists()
    assert np.isfinite(subject.models["stock"].observers["own"].history).all() and trace.exists()


def test_the_explanation_shows_the_structure():
    found = dict(worked_out(Subject(read_study(study(**RICH))).models["stock"]))
    assert found["seasons"] == "winter 25%, summer 75% of the year; spawning in winter"
    assert found["unfished SSB"] == "north 40%, south 60%"
    assert "areas north 25%, south 75%, before targeting of 1" in found["fleet seine"]
    assert "50% of its discards die" in found["fleet seine"]


def test_a_mean_f_that_needs_an_extreme_f_in_a_small_area_draws_a_warning():
    def found(size):
        shares = {"bay": size, "sea": 1 - size}
        keys = {"areas": shares, "movement": {"stay": size**2 + (1 - size) ** 2, "distribution": shares}}
        return [each.message for each in review(read_study(study(**keys, **fleet(areas={"bay": 1}))))]

    # The fish mix fully, so a mean F of 0.2 needs 0.2 / size in the bay.
    assert any("only with an F of 4 " in message for message in found(0.05))
    assert not any("only with an F" in message for message in found(0.5))
