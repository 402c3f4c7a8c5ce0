"""A made-up herring stock with the year of Schweigert (2005, section 3.2), written fish by fish from the paper."""

from math import exp, log
from typing import NamedTuple

import numpy as np

from mse.io.tables.csv_files import write_csv
from mse.io.yaml.files import dump_yaml

AGES = range(2, 11)
FLEETS = {"food": "winter", "seine": "roe_seine", "gillnet": "roe_gillnet"}
SHARES_OF_M = (0.95, 0.025, 0.025)
M, SLOPE, SURFACE_Q = 0.45, 2.5, 0.7
RHO, TAU, OMEGA = 30, 30 / log(125) ** 1.3, 1.3


class Simulated(NamedTuple):
    years: range
    weight: np.ndarray  # [year, age], in kg
    availability: np.ndarray  # [year, age]
    caught: np.ndarray  # [fleet, year, age], in numbers
    ssb: np.ndarray  # [year]

    @property
    def catch(self):
        return (self.caught * self.weight).sum(axis=2)


def simulate(random, years=40):
    """A winter fishery gives way to the two roe fisheries after a quarter of the years, while the fish get smaller."""
    grown = 0.2 * (1 - np.exp(-0.48 * np.array(AGES))) ** 3
    weight = grown * np.linspace(1.1, 0.85, years)[:, None] * random.lognormal(0, 0.04, (years, len(AGES)))
    total = [1000 * random.lognormal(0, 0.6) * exp(-0.7 * (age - 2)) for age in AGES]
    availability, caught, ssb = np.zeros(weight.shape), np.zeros((3, *weight.shape)), np.zeros(years)
    for year in range(years):
        intensity = ((0.5, 0, 0) if year < years // 4 else (0.04, 0.12, 0.3)) * random.lognormal(0, 0.3, 3)
        inflection, survivors = random.normal(2.7, 0.3), []
        for column, age in enumerate(AGES):
            share = availability[year, column] = 1 / (1 + exp(-SLOPE * (age - inflection)))
            gillnet = 1 / (1 + exp(RHO - TAU * log(1000 * weight[year, column]) ** OMEGA))
            fish = share * total[column]
            for period, selectivity in enumerate((1, 1, gillnet)):
                f, m = intensity[period] * selectivity, SHARES_OF_M[period] * M
                caught[period, year, column] = f / (f + m) * (1 - exp(-f - m)) * fish
                fish *= exp(-f - m)
            ssb[year] += fish * weight[year, column]
            survivors.append(fish + total[column] * (1 - share) * exp(-M))
        total = [1000 * random.lognormal(0, 0.6), *survivors[:-2], survivors[-2] + survivors[-1]]
    return Simulated(range(1981, 1981 + years), weight, availability, caught, ssb)


def write_fit_file(folder, stock, random=None, index_sigma=0.16, catch_sigma=0.05, aged=500):
    """Write the stock's data and a fit file, and return its path. Without `random`, the data have no error."""

    def table(name, values, columns=("value",), years=stock.years):
        rows = ([year, *np.atleast_1d(row)] for year, row in zip(years, values, strict=True))
        write_csv(folder / f"{name}.csv", ["year", *columns], rows)
        return f"{name}.csv"

    def seen(values, sigma):
        return values if random is None else values * random.lognormal(0, sigma, len(values))

    fleets = {}
    for (name, season), caught, catch in zip(FLEETS.items(), stock.caught, stock.catch, strict=True):
        shares = caught[catch > 0] / caught[catch > 0].sum(axis=1, keepdims=True)
        samples = shares if random is None else random.multinomial(aged, shares)
        observed = table(f"{name}_ages", samples, AGES, np.array(stock.years)[catch > 0])
        fleets[name] = {
            "season": season,
            "catch": table(name, seen(catch, catch_sigma)),
            "catch_sigma": catch_sigma,
            "age_samples": {"observed": observed, "size": aged} if random is None else observed,
        }
    fleets["gillnet"]["selectivity"] = "by_weight"
    index, half = seen(stock.ssb, index_sigma), len(stock.years) // 2
    keys = {
        "model": "seasonal",
        "units": {"biomass": "kt", "weight": "kg"},
        "ages": {"first": AGES[0], "last": AGES[-1]},
        "weight": table("weight", stock.weight, AGES),
        "fleets": fleets,
        "surveys": {
            "surface": {"observed": table("surface", SURFACE_Q * index[:half], years=stock.years[:half])},
            "dive": {"observed": table("dive", index[half:], years=stock.years[half:]), "q": 1},
        },
    }
    for survey in keys["surveys"].values():
        survey["sigma"] = index_sigma
    (folder / "fit.yaml").write_text(dump_yaml(keys))
    return folder / "fit.yaml"
