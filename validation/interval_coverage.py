"""How often value +- 1.96 standard errors covers the truth, over 500 seeds of a closed-loop study.

    python validation/interval_coverage.py

The truth comes from one run with 400 times as many replicates. With 500 seeds, a true coverage of 95% is measured to
within about 2 points. The exit status is 1 if a mean, `aav` or a probability of 0.1 to 0.9 lies outside 92-98%.

The same is then measured for three models that are pooled with weights 6, 3 and 1, and there the quantiles count too.
Their truth is worked out with NumPy from the trajectories of 100 times as many replicates, with another seed.
"""

import sys
from pathlib import Path

import numpy as np

import mse

SEEDS, REPLICATES = 500, 500
LIMIT = {"of": "ssb", "above": "0.3 B0", "years": [10, 25]}
PROMISED = {
    "mean catch": {"type": "mean", "of": "catch"},
    "aav": {"type": "aav"},
    "probability, mean of years": {"type": "probability", **LIMIT},
    "probability, one year": {"type": "probability", **LIMIT, "years": 25},
    "probability, always": {"type": "probability", **LIMIT, "over_years": "always"},
    "probability, worst year": {"type": "probability", **LIMIT, "over_years": "min"},
    "ICES risk 3": {"type": "ices_risk", "risk": 3, "below": "0.25 B0", "years": [3, 10]},
}
OTHERS = {
    "median catch": {"type": "median", "of": "catch"},
    "5% quantile of lowest SSB": {"type": "quantile", "of": "ssb", "quantile": 0.05, "per_replicate": "min"},
    "closure length": {"type": "closure_length", "closed_at": 20},
    "years to rebuild": {"type": "years_to_rebuild", "above": "0.6 B0"},
}
INDEX = {"type": "index", "survey": "acoustic"}
STUDY = {
    "name": "coverage",
    "seed": 0,
    "replicates": REPLICATES,
    "projection_years": 25,
    "operating_models": {"stock": str(Path(__file__).parents[1] / "benchmarks" / "stock.yaml")},
    "procedures": {
        "rate": {"estimator": INDEX, "rule": {"type": "harvest_rate", "rate": 0.2}},
        "hockey": {"estimator": INDEX, "rule": {"type": "hockey_stick", "lower": 200, "upper": 450, "rate": 0.25}},
    },
    "metrics": PROMISED | OTHERS,
    "storage": {"variables": [], "replicates": 1},
}


WEIGHTS = {"usual": 6, "weak": 3, "strong": 1}
CHANGES = {
    "usual": {},
    "weak": {"recruitment": {"steepness": 0.55}},
    "strong": {"recruitment": {"steepness": 0.9, "sigma": 0.3}},
}
POOLED = {
    "probability, mean of years": {"type": "probability", "of": "ssb", "above": 300, "years": [10, 25]},
    "probability, worst year": {
        "type": "probability",
        "of": "ssb",
        "above": 300,
        "years": [10, 25],
        "over_years": "min",
    },
    "mean catch": {"type": "mean", "of": "catch"},
    "median of mean catch": {"type": "median", "of": "catch"},
    "10% quantile of all SSB": {"type": "quantile", "quantile": 0.1, "of": "ssb", "per_replicate": "all"},
    "SD of catch": {"type": "sd", "of": "catch"},
}


def pooled_truth(ssb: np.ndarray, catch: np.ndarray) -> list[float]:
    """Return the values of `POOLED` for one procedure, from arrays [om, year, replicate]."""
    weights = np.array(list(WEIGHTS.values()))

    def mean(values: np.ndarray) -> float:
        return np.average(values.reshape(len(weights), -1).mean(axis=1, dtype=float), weights=weights)

    yearly = np.average((ssb[:, 9:] >= 300).mean(axis=2), axis=0, weights=weights)
    quantiles = np.median(catch.mean(axis=1).repeat(weights, axis=0)), np.quantile(ssb.repeat(weights, axis=0), 0.1)
    return [yearly.mean(), yearly.min(), mean(catch), *quantiles, np.sqrt(mean((catch - mean(catch)) ** 2))]


def pooled_models() -> bool:
    """Print the coverage of pooled metrics, and return whether any is outside 92-98%."""
    levels = {name: CHANGES[name] | {"plausibility": weight} for name, weight in WEIGHTS.items()}
    models = {"stock": {"extends": STUDY["operating_models"]["stock"], "grid": {"kind": levels}}}
    metrics = {label: metric | {"over_models": "pooled"} for label, metric in POOLED.items()}
    study = mse.load(STUDY | {"operating_models": models, "metrics": metrics})
    large = mse.run(study.replace(storage={"variables": ["ssb", "catch"]}), replicates=100 * REPLICATES).trajectories
    truth = np.array([pooled_truth(large["ssb"].values[:, mp], large["catch"].values[:, mp]) for mp in range(2)])
    runs = [mse.run(study, seed=seed, threads=1).scores for seed in range(1, SEEDS + 1)]
    own = np.mean([abs(run["pooled_value"] - truth) <= 1.96 * run["pooled_standard_error"] for run in runs], 0)
    gaps = [(run["pooled_difference"][1, 0], run["pooled_difference_standard_error"][1, 0]) for run in runs]
    paired = np.mean([abs(gap - (truth[1] - truth[0])) <= 1.96 * error for gap, error in gaps], 0)
    print(f"\n{'Pooled':28}{'rate':>16}{'hockey':>16}{'difference':>12}")
    for column, label in enumerate(POOLED):
        cells = zip(truth[:, column], own[:, column], strict=True)
        print(f"{label:28}{''.join(f'{v:9.3g}{covered:7.1%}' for v, covered in cells)}{paired[column]:12.1%}")
    return bool(((own < 0.92) | (own > 0.98)).any())


def one_model() -> bool:
    """Print the coverage in one model, and return whether any that is promised is outside 92-98%."""
    study = mse.load(STUDY)
    truth = mse.run(study, replicates=400 * REPLICATES).metrics.isel(om=0)
    runs = [mse.run(study, seed=seed, threads=1).metrics.isel(om=0) for seed in range(1, SEEDS + 1)]

    def coverage(value: str, error: str) -> np.ndarray:
        return np.mean([abs(run[value].values - truth[value].values) <= 1.96 * run[error].values for run in runs], 0)

    own, paired = coverage("value", "standard_error"), coverage("difference", "difference_standard_error")[1, 0]
    print(f"{'':28}{'rate':>16}{'hockey':>16}{'difference':>12}")
    missed = False
    for column, label in enumerate(study.metrics):
        cells = list(zip(truth["value"].values[:, column], own[:, column], strict=True))
        print(f"{label:28}{''.join(f'{v:9.3g}{covered:7.1%}' for v, covered in cells)}{paired[column]:12.1%}")
        rough = [truth["unit"][column] == "probability" and not 0.1 <= value <= 0.9 for value, _ in cells]
        missed |= label in PROMISED and any(
            not (r or 0.92 <= c <= 0.98) for r, c in zip(rough, own[:, column], strict=True)
        )
    return missed


if __name__ == "__main__":
    sys.exit(int(one_model() | pooled_models()))
