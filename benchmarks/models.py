"""What richer operating models cost, as multiples of the benchmark study, on one thread.

python benchmarks/models.py

It counts user CPU time. On a virtual machine, the system's time for fresh memory swings tenfold from run to run.
"""

import os
import statistics
from pathlib import Path

import mse

STUDY = Path(__file__).parent / "study.yaml"
REPLICATES, ROUNDS = 4000, 5

RANDOM_FUTURES = {
    "natural_mortality": {"future": {"type": "ar1", "sigma": 0.2, "autocorrelation": 0.7}},
    "weight": {"future": {"type": "random_walk", "yearly_sigma": 0.02}},
}
UNCERTAIN_M = {"history": {"type": "lognormal", "mean": 0.35, "sigma": 0.15}}
FLEETS = {
    "fishery": {"share": 0.7},
    "gillnet": {"selectivity": {"type": "dome", "a50": 3, "a95": 4, "d95": 7, "d50": 10}, "share": 0.15},
    "trawl": {"selectivity": {"type": "logistic", "a50": 4, "a95": 6, "from_age": 1}, "share": 0.1},
    "weir": {"selectivity": {"type": "dome", "a50": 1, "a95": 2, "d95": 3, "d50": 5, "from_age": 1}, "share": 0.05},
}
# Like the benchmark's own, these level off, which lets the oldest ages be solved as one.
LEVEL_FLEETS = {
    "fishery": {"share": 0.7},
    "gillnet": {"selectivity": [0, 0, 0.02, 0.2, 0.6, 0.9, 1, 1, 1, 1, 1, 1], "share": 0.15},
    "trawl": {"selectivity": [0, 0.3, 0.7, 1, 1, 1, 1, 1, 1, 1, 1, 1], "share": 0.1},
    "weir": {"selectivity": [0, 0.5, 1, 0.6, 0.3, 0.1, 0.05, 0.05, 0.05, 0.05, 0.05, 0.05], "share": 0.05},
}
VARIANTS = {
    "the benchmark study": {},
    "M and weight random by replicate and year": RANDOM_FUTURES,
    "and each replicate's own reference points": RANDOM_FUTURES
    | {"natural_mortality": RANDOM_FUTURES["natural_mortality"] | UNCERTAIN_M},
    "four fleets": {"fleets": LEVEL_FLEETS},
    "four fleets whose selectivity changes up to the last age": {"fleets": FLEETS},
}


def main():
    times = {name: [] for name in VARIANTS}
    for _ in range(ROUNDS + 1):
        for name, keys in VARIANTS.items():
            settings = {f"operating_models.*.{key}": value for key, value in keys.items()}
            start = os.times().user
            mse.run(STUDY, replicates=REPLICATES, set=settings, threads=1)
            times[name].append(os.times().user - start)
    plain = next(iter(times.values()))
    for name, own in times.items():
        ratios = [one / other for one, other in zip(own[1:], plain[1:], strict=True)]
        print(f"{statistics.median(ratios):5.2f}  {name} ({min(own):.2f} s)")


if __name__ == "__main__":
    main()
