"""The speed of the catch-at-age model inside the loop. Run it from the root of the repository.

python benchmarks/assessment.py loop    1,000 replicates x 25 yearly refits of a 50-year, 10-age history
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

import mse

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import simulated


def errors(estimates, truth):
    relative = np.asarray(estimates / truth - 1)
    return f"median error {np.nanmedian(relative):+.1%}, median absolute error {np.nanmedian(np.abs(relative)):.1%}"


def loop(args):
    replicates, years = args.replicates or 1000, 25
    mse.run(simulated.study(2, 2))  # Compiles, or loads the machine code.
    wall, cpu = time.perf_counter(), time.process_time()
    results = mse.run(simulated.study(replicates, years), threads=args.threads)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    fits, estimate = replicates * years, results.trajectories.estimate
    print(f"{fits:,} fits on {args.threads} threads: {wall:.1f} s, {cpu:.1f} s of CPU, {1e3 * cpu / fits:.2f} ms a fit")
    print(f"{int(estimate.isnull().sum())} failed. Forecast SSB: {errors(estimate, results.trajectories.ssb)}")


if __name__ == "__main__":
    parts = {"loop": loop}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--replicates", type=int)
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    parts[arguments.part](arguments)
