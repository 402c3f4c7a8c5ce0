"""The table of crossings: features that random studies combine. A new feature gets a row here."""

import copy
import os
from typing import NamedTuple

import numpy as np
from support.models import STOCK, WEIGHT, study

SEEDS = range(int(os.environ.get("MSE_CROSSINGS", 5)))
"""Each law is tried on this many studies. `.ci/run` asks for more."""


class Feature(NamedTuple):
    model: dict = {}  # noqa: RUF012
    procedure: dict = {}  # noqa: RUF012
    needs: str = ""
    tags: str = ""
    """`others` adds a fleet outside the TAC, `changes` makes the projection fish unlike the history, `divides` needs
    more than one season, area or sex, and `by_age` is something that a yearly model of one sex cannot represent."""


def seine(**keys):
    return {"fleets": {"seine": keys}}


def beside(name, **keys):
    fleet = {"selectivity": [0.6, 1, 0.8, 0.5, 0.3, 0.3], **keys}
    return {"fleets": {name: fleet}, "history": {"mix": {"seine": 1, name: 0.2}}}


FEATURES = {
    "seasons": Feature({"seasons": {"early": 0.4, "late": 0.6}}, tags="divides"),
    "late_fishery": Feature(seine(seasons={"late": 1}), needs="seasons"),
    "areas": Feature(
        {"areas": {"east": 0.3, "west": 0.7}} | seine(areas={"east": 0.6, "west": 0.4}), tags="divides by_age"
    ),
    "targeting": Feature(seine(targeting=1), needs="areas"),
    "sexes": Feature({"sexes": {"female": 0.45, "male": 0.55}}),
    "spawning_time": Feature({"spawning_time": 0.4}),
    "fbar": Feature({"fbar_ages": [1, 4]}),
    "catch_weight": Feature(seine(weight=(1.2 * WEIGHT).tolist())),
    "discards": Feature(seine(retention=[0, 0.3, 0.7, 1, 1, 1])),
    "landings_tac": Feature({"implementation": {"tac_counts": "landings"}}, needs="discards"),
    "outside": Feature(beside("weir", outside_tac=0.25), tags="others"),
    "own_catch": Feature(beside("bait", catch=6), tags="others"),
    "own_f": Feature(beside("bycatch", f=0.04), tags="others"),
    "mesh": Feature(procedure={"selectivity": {"seine": [0, 0, 0.3, 0.8, 1, 1]}}, tags="changes"),
    "closure": Feature(
        procedure={"time_area_closures": [{"seasons": ["early"], "reallocate": 0, "fleets": ["seine"]}]},
        needs="seasons",
        tags="changes",
    ),
}


def merged(base, *others):
    result = copy.deepcopy(base)
    for other in others:
        for key, value in other.items():
            is_deep = isinstance(value, dict) and isinstance(result.get(key), dict) and "type" not in value
            result[key] = merged(result[key], value) if is_deep else copy.deepcopy(value)
    return result


class Crossing:
    """A random choice of features, leaving out those with the names or tags `without`."""

    def __init__(self, seed, without=""):
        self.rng, barred = np.random.default_rng([7, seed]), set(without.split())
        allowed = {name for name, feature in FEATURES.items() if not barred & {name, *feature.tags.split()}}
        chosen = {name for name in FEATURES if name in allowed and self.rng.random() < 0.45}
        self.names = [name for name, row in FEATURES.items() if name in chosen and row.needs in (*chosen, "")]
        self.model = merged(STOCK, *(FEATURES[name].model for name in self.names))
        self.procedure = merged({}, *(FEATURES[name].procedure for name in self.names))

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def study(self, procedure, years, model=None, top=None):
        return study(years, 2, {"mp": self.procedure | procedure}, top, **merged(self.model, model or {}))
