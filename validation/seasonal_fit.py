"""Fit the seasonal model to stocks that are simulated with the year of Schweigert (2005), and print its errors."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

import mse
from mse.errors import RunError

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.three_periods import M, simulate, write_fit_file

# The SD of the log index, the SD of the log catch, and the fish aged for each fleet and year.
CASES = {
    "the paper's errors": (0.005**0.5, 0.005**0.5, 500),
    "its earlier errors": (0.025**0.5, 0.05, 500),
    "noisier data": (0.3, 0.05, 100),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stocks", type=int, nargs="?", default=100)
    stocks = parser.parse_args().stocks
    for name, errors in CASES.items():
        found = []
        for seed in range(stocks):
            random = np.random.default_rng(seed)
            stock = simulate(random)
            with tempfile.TemporaryDirectory() as folder:
                path = write_fit_file(Path(folder), stock, random, *errors)
                try:
                    fit = mse.fit(path, replicates=1, set={"peels": 0})
                except RunError as error:
                    print(f"Stock {seed}: {error}")
                    continue
            ssb, standard_error = fit.ssb.values[-1], fit.ssb_standard_error.values[-1]
            covered = abs(np.log(ssb / stock.ssb[-1])) < 1.645 * standard_error / ssb
            found.append((ssb / stock.ssb[-1] - 1, fit.natural_mortality.values[0, 0] / M - 1, covered))
        ssb, m, covered = np.array(found).T
        print(
            f"With {name}, {len(found)} of {stocks} fits converged. Final SSB has a median error of "
            f"{np.median(ssb):+.1%} (in absolute terms, {np.median(abs(ssb)):.1%}), and its 90% interval holds the "
            f"truth in {covered.mean():.0%}. M has a median error of {np.median(m):+.1%}."
        )


if __name__ == "__main__":
    main()
