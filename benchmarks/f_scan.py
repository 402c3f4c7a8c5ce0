"""The speed of `mse references --stochastic`: 40 F x 1,000 replicates x 200 years. Run it from the repository's root.

python benchmarks/f_scan.py             a made-up stock shaped like North Sea saithe; the aim is 5 s on two cores
python benchmarks/f_scan.py --saithe    the real one, which needs MSE_THIRD_PARTY (see docs/validation.md)
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import mse
from mse.simulation.execution.workers import open_workers
from mse.workflows.references.f_scan import ScanSettings
from mse.workflows.references.stochastic import stochastic_references

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import saithe


def made_up_model(folder):
    """Ten years of biology and selectivity to resample, two kinds of curve among the replicates, and advice error."""
    random, ages = np.random.default_rng(1), np.arange(3, 11)
    lines = ["year,age,m,maturity,stock_weight,catch_weight,f"]
    for year in range(2004, 2014):
        weights = 0.12 * ages**1.7 * random.lognormal(0, 0.08, len(ages))
        f = 0.35 / (1 + np.exp(3.5 - ages)) * random.lognormal(0, 0.15, len(ages))
        for age, weight, own_f in zip(ages, weights, f, strict=True):
            lines.append(f"{year},{age},0.2,{min((age - 3) / 3, 1)},{weight},{1.05 * weight},{own_f}")
    (folder / "biology.csv").write_text("\n".join(lines))
    lines = ["replicate,model,a,b,sigma,rho"]
    for replicate in range(1, 1001):
        name, a, b = ("Ricker", 1.6, 4.5e-6) if replicate % 8 == 0 else ("Segreg", 1.1, 115_000)
        a, b, sigma, rho = np.array([a, b, 0.5, 0.4]) * random.lognormal(0, 0.1, 4)
        lines.append(f"{replicate},{name},{a},{b},{sigma},{rho}")
    (folder / "stock_recruit_draws.csv").write_text("\n".join(lines))
    return saithe.operating_model(folder, source=folder)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--saithe", action="store_true")
    parser.add_argument("--threads", type=int, default=2)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        model = (saithe.operating_model if args.saithe else made_up_model)(Path(name))
        procedures = {"constant": {"control": "f", "rule": {"type": "fixed_f", "f": 0.3}}}
        model["intended"] = ["reference_basis"]  # The equilibrium points are not used.
        keys = {"projection_years": 2, "operating_models": {"stock": model}, "procedures": procedures}
        mse.run(keys, replicates=2)  # Compiles, or loads the machine code.
        wall, cpu = time.perf_counter(), time.process_time()
        with open_workers(args.threads) as workers:
            [found] = stochastic_references(mse.load(keys), ScanSettings(highest_f=1.2, grid_points=40), workers)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"40 F x 1,000 replicates x 200 years on {args.threads} threads: {wall:.1f} s, {cpu:.1f} s of CPU")
    print(", ".join(f"{name} {point.f:.3f}" for name, point in found.points.items()))
