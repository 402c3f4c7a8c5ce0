"""What seasons, areas and sexes cost, as multiples of the plain model with the same fleets, on one thread.

python benchmarks/structure.py

It also gives the peak memory of a structured run at two numbers of replicates.
"""

import os
import statistics
import subprocess
import sys
from pathlib import Path

from models import FLEETS

import mse

STUDY = Path(__file__).parent / "study.yaml"
REPLICATES, ROUNDS = 2000, 3

STRUCTURE = {
    "seasons": {"winter": 0.25, "spring": 0.25, "summer": 0.25, "autumn": 0.25},
    "areas": {"north": 0.3, "middle": 0.3, "south": 0.4},
    "sexes": {"female": 0.5, "male": 0.5},
    "movement": {"stay": 0.8, "distribution": {"north": 0.5, "middle": 0.3, "south": 0.2}},
    "natural_mortality": {"by_sex": {"female": 0.35, "male": 0.4}},
}
FOLLOWING = {"fleets.fishery.targeting": 1, "fleets.fishery.retention": {"type": "logistic", "a50": 2, "a95": 3}}
PAIRS = {
    "one fleet": ({}, STRUCTURE),
    "one fleet that follows the fish and discards": ({}, STRUCTURE | FOLLOWING),
    "four fleets": ({"fleets": FLEETS}, STRUCTURE),
}


def run(keys, replicates=REPLICATES, **more):
    settings = {f"operating_models.*.{key}": value for key, value in keys.items()} | more
    start = os.times().user
    mse.run(STUDY, replicates=replicates, set=settings | {"intended": ["no_effect", "reference_basis"]}, threads=1)
    return os.times().user - start


def peak_memory(replicates):
    process = subprocess.Popen([sys.executable, __file__, str(replicates)])
    return os.wait4(process.pid, 0)[2].ru_maxrss / 1000


def main():
    # This comes first, because a new process's peak is at least that of its parent.
    for replicates in (2000, 20000):
        print(f"{peak_memory(replicates):5.0f} MB at {replicates:,} replicates, storing the trajectories of 100")
    print("4 seasons x 3 areas x 2 sexes, over the plain model")
    for name, (fleets, structure) in PAIRS.items():
        ratios = [run(fleets | structure) / run(fleets) for _ in range(ROUNDS + 1)][1:]
        print(f"{statistics.median(ratios):5.1f}  {name}")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        run(STRUCTURE, int(sys.argv[1]), **{"storage.replicates": 100})
    else:
        main()
