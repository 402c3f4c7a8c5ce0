"""The speed of the surplus-production model inside the loop. Run it from the root of the repository.

python benchmarks/production.py [SHAPE]    1,000 replicates x 25 yearly refits, after a history of 50 years
"""

import argparse
import sys
import time
from pathlib import Path

import mse

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import simulated

STOCK = simulated.STOCK | {
    "fleets": {"seine": {"selectivity": simulated.STOCK["fleets"]["seine"]["selectivity"]}},
    "surveys": {"cpue": {"of": "vulnerable", "q": 0.01, "sigma": 0.2}},
}
RULE = {"type": "hockey_stick", "lower": "0.1 estimated_B0", "upper": "estimated_BMSY", "f": "0.8 estimated_FMSY"}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("shape", nargs="?", default="schaefer", choices=["schaefer", "fox", "estimated"])
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--threads", type=int, default=2)
    args = parser.parse_args()
    estimator = {"type": "surplus_production", "surveys": ["cpue"], "shape": args.shape}
    mse.run(simulated.study(2, 2, STOCK, estimator, RULE))  # Compiles, or loads the machine code.
    wall, cpu = time.perf_counter(), time.process_time()
    results = mse.run(simulated.study(args.replicates, 25, STOCK, estimator, RULE), threads=args.threads)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    estimate = results.trajectories.estimate
    fits = estimate.size
    print(f"{fits:,} fits on {args.threads} threads: {wall:.1f} s, {cpu:.1f} s of CPU, {1e3 * cpu / fits:.2f} ms a fit")
    print(f"{int(estimate.isnull().sum())} failed or ended on a bound.")
