"""The time of a study under a NumPy plug-in, against the same rule built in: python benchmarks/plugins.py"""

import time
from pathlib import Path

import numpy as np

import mse

HERE = Path(__file__).resolve().parent
RULES = {
    "built in": "hockey_stick",
    "NumPy plug-in": f"{HERE.parent / 'management_procedures/plugins/numpy_rules.py'}:ramp",
}
REPLICATES, ROUNDS = 8192, 9


def study(rule):
    procedure = {
        "estimator": {"type": "index", "survey": "acoustic"},
        "rule": {"type": rule, "lower": 200, "upper": 450, "rate": 0.15},
    }
    return mse.load(
        {
            "name": "plugins",
            "seed": 1,
            "replicates": REPLICATES,
            "projection_years": 25,
            "operating_models": {"stock": str(HERE / "stock.yaml")},
            # Several copies, so that the draws, which they share, do not dilute the difference.
            "procedures": {f"copy_{number}": procedure for number in range(7)},
        }
    )


def main():
    studies = {label: study(rule) for label, rule in RULES.items()}
    tacs = [mse.run(each, threads=1).trajectories.tac.values for each in studies.values()]
    np.testing.assert_allclose(*tacs, rtol=1e-6)
    best = dict.fromkeys(studies, np.inf)
    for _ in range(ROUNDS):
        for label, each in studies.items():
            start = time.process_time()
            mse.run(each, threads=1)
            best[label] = min(best[label], time.process_time() - start)
    for label, seconds in best.items():
        print(f"{label:14} {seconds:.3f} s of CPU, {seconds / best['built in']:.2f} times the built-in rule")


if __name__ == "__main__":
    main()
