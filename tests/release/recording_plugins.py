"""Plug-ins that keep, in `GIVEN`, all that docs/plugins.md says they are given, as it was at their last call."""

from collections.abc import Mapping

import numpy as np

import mse

GIVEN = {}

DATA = ["year", "years", "first_year", "replicates", "index", "catch", "catch_by_fleet", "tac", "last_tac", "sampled"]
STOCK = ["year", "ages", "ssb", "biomass", "recruits", "numbers", "natural_mortality", "weight", "maturity"]


def keep(name, value):
    if isinstance(value, Mapping):
        for key, each in value.items():
            keep(f"{name}[{key}]", each)
    else:
        GIVEN[name] = np.array("None" if value is None else value)


def keep_attributes(name, thing, attributes):
    for attribute in attributes:
        keep(f"{name}.{attribute}", getattr(thing, attribute))


def keep_draws(name, random):
    keep(f"{name}.normal", random.normal(name="draw"))
    keep(f"{name}.uniform", random.uniform(name="draw"))


def estimator(data):
    keep_attributes("data", data, [*DATA, "ages", "spawning_time"])
    keep_attributes("data.biology", data.biology, ["weight", "maturity", "fecundity", "catch_weight"])
    keep_attributes("data.surveys[spawn]", data.surveys["spawn"], ["of", "from_age", "fleet", "timing", "lag"])
    keep("data.age_samples", {source: data.age_samples(source=source) for source in data.sampled})
    keep("data.latest", data.latest(survey="spawn", n=2))
    keep("data.resolve", data.resolve("0.3 B0"))
    keep_draws("data.random", data.random)
    data.state["calls"] = data.state.get("calls", 0) + 1
    keep("data.state", data.state["calls"])
    data.publish(name="peak", values=np.nanmax(data.index["spawn"], axis=1))
    return data.latest("spawn")[:, 0]


estimator.publishes = ["peak"]


def rule(estimate, data, *, level: mse.Threshold):
    keep("rule: estimate", estimate)
    keep_attributes("rule: level", level, ["multiple", "reference"])
    keep("rule: data.resolve", data.resolve(level))
    return 0.1 * estimate


def survey(stock, random):
    keep_attributes("survey: stock", stock, [*STOCK, "selectivity", "catch", "f"])
    keep_draws("survey: random", random)
    return stock.ssb


def implementation(tac, stock, random):
    keep("implementation: tac", tac)
    keep_attributes("implementation: stock", stock, [*STOCK, "selectivity"])
    keep_draws("implementation: random", random)
    return tac


def metric(trajectories):
    for name in ("ssb", "biomass", "recruits", "estimate", "tac", "catch", "f", "year"):
        keep(f"metric: trajectories.{name}{trajectories[name].dims}", trajectories[name])
    return trajectories.catch.min("year")
