"""A stock that obeys the catch-at-age model's assumptions, and its data as the engine simulates them."""

from pathlib import Path

import numpy as np

import mse
from mse.io.tables.csv_files import write_csv
from mse.io.yaml.files import dump_yaml

AGES = range(1, 11)
BIOLOGY = {
    "ages": {"first": 1, "last": 10},
    "natural_mortality": 0.3,
    "weight": [round(0.3 * (1 - np.exp(-0.4 * age).item()) ** 3, 4) for age in AGES],
    "maturity": {"type": "logistic", "a50": 2.5, "a95": 3.5},
}
STOCK = {
    **BIOLOGY,
    "recruitment": {"b0": 100, "steepness": 0.75, "sigma": 0.6},
    "fleets": {"seine": {"selectivity": {"type": "logistic", "a50": 3, "a95": 4.5}, "age_samples": {"size": 100}}},
    "history": {"type": "depleted", "years": 50, "last_year": 2020, "depletion": 0.35},
    "surveys": {"acoustic": {"of": "ssb", "q": 0.8, "sigma": 0.3, "age_samples": {"size": 100}}},
}
ESTIMATOR = {"type": "catch_at_age", "natural_mortality": 0.3, "surveys": {"acoustic": {"sigma": 0.3}}}
"""It is told M and the SDs, and estimates q, R0, steepness, selectivity, the first year's numbers and all recruits."""
RULE = {"type": "hockey_stick", "lower": "0.1 estimated_B0", "upper": "0.4 estimated_B0", "rate": 0.2}


def study(replicates, years, stock=None, estimator=None, rule=None, **keys):
    return {
        "replicates": replicates,
        "projection_years": years,
        "on_failure": "keep",
        "operating_models": {"stock": stock or STOCK},
        "procedures": {"assessed": {"estimator": estimator or ESTIMATOR, "rule": rule or RULE}},
        **keys,
    }


def export(data, *, folder: str):
    """An estimator that writes each replicate's data as tables, in a folder named by its number."""
    years = data.years[:-1]
    for row, replicate in enumerate(data.replicates):
        own = Path(folder, str(replicate))
        own.mkdir(parents=True, exist_ok=True)
        for name, values in {**data.catch_by_fleet, **data.index}.items():
            write_csv(own / f"{name}.csv", ["year", "value"], zip(years, values[row], strict=False))
        for name in data.sampled:
            counts = zip(years, data.age_samples(name)[row], strict=False)
            write_csv(own / f"{name}_ages.csv", ["year", *data.ages], ([year, *each] for year, each in counts))
    return np.zeros(len(data.replicates))


def fit_files(folder, replicates, stock=None, **keys):
    """A fit file for each replicate's history, and the true SSB [replicate, year]."""
    stock = stock or STOCK
    estimator = {"type": "support.simulated:export", "folder": str(folder)}
    results = mse.run(study(replicates, 1, stock, estimator, {"type": "harvest_rate", "rate": 0}), threads=1)
    keys = {
        **BIOLOGY,
        "fleets": {"seine": {"catch": "seine.csv", "age_samples": {"observed": "seine_ages.csv"}}},
        "surveys": {"acoustic": {"observed": "acoustic.csv", "age_samples": {"observed": "acoustic_ages.csv"}}},
        **keys,
    }
    files = [Path(folder, str(replicate), "fit.yaml") for replicate in range(replicates)]
    for file in files:
        file.write_text(dump_yaml(keys))
    return files, results.trajectories.history_ssb[0].values.T
