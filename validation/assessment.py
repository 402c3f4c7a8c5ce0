"""The accuracy of the catch-at-age model. Run it from the root of the repository.

python validation/assessment.py self    `mse fit` on histories that the engine simulates
python validation/assessment.py real    `mse fit` beside other programs' fits, whose files are in $MSE_THIRD_PARTY
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

import mse
from mse.cli.printing import print_table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import real_stocks, simulated, third_party


def errors(estimates, truth):
    relative = np.asarray(estimates / truth - 1)
    return f"median error {np.nanmedian(relative):+.1%}, median absolute error {np.nanmedian(np.abs(relative)):.1%}"


def self_test(args):
    replicates, found = args.replicates or 200, []
    with tempfile.TemporaryDirectory() as folder:
        files, truth = simulated.fit_files(folder, replicates, peels=0)
        for file in files:
            try:
                fit = mse.fit(file, replicates=1)
                found.append(
                    [fit.ssb[-1], fit.ssb_standard_error[-1], fit.b0, fit.recruitment_sigma, fit.index_sigma[0, 0]]
                )
            except mse.RunError:
                found.append([np.nan] * 5)
    ssb, error, b0, recruitment_sigma, index_sigma = np.array(found).T
    covered = np.abs(np.log(ssb / truth[:, -1])) < 1.645 * error / ssb
    print(f"{np.isfinite(ssb).sum()} of {replicates} fits converged.")
    print(f"Final SSB: {errors(ssb, truth[:, -1])}; its 90% interval holds the truth in {covered.mean():.0%}")
    print(f"B0: {errors(b0, 100)}")
    print(f"SD of recruitment: {errors(recruitment_sigma, 0.6)}")
    print(f"SD of the index: {errors(index_sigma, 0.3)}")


def real(args):
    bc, swns, rows = third_party.for_script("bc_herring"), third_party.for_script("swns_herring"), []

    def compare(label, file, theirs, settings=None):
        fit = mse.fit(file, replicates=1, set={"peels": 0, **(settings or {})})
        last = fit.ssb.values[-1] / theirs[len(fit.ssb) - 1] - 1
        largest = np.abs(fit.ssb.values / theirs[: len(fit.ssb)] - 1).max()
        rows.append([label, *real_stocks.agreement(fit.ssb, theirs), largest, last])

    for stock in ("WCVI", "SOG"):
        compare(stock, *real_stocks.iscam_files(bc, stock))
        compare(f"{stock}, exact catches", *real_stocks.iscam_files(bc, stock), {"fleets.*.catch_sigma": 0})
    with tempfile.TemporaryDirectory() as folder:
        for steepness in (0.65, 0.95):
            label, theirs = f"SWNS, h {steepness}", real_stocks.earlier_swns_ssb(swns, steepness)
            compare(f"{label}, with weirs", real_stocks.swns_fit_file(swns, Path(folder), steepness, True), theirs)
            file = real_stocks.swns_fit_file(swns, Path(folder), steepness, False)
            compare(label, file, theirs)
            compare(f"{label}, start estimated", file, theirs, {"start": "estimated"})
            compare(f"{label}, acoustic of SSB", file, theirs, {"surveys.acoustic.of": "ssb"})
    print_table(["fit", "median difference", "correlation of logs", "largest difference", "in the last year"], rows)


if __name__ == "__main__":
    parts = {"self": self_test, "real": real}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--replicates", type=int)
    arguments = parser.parse_args()
    parts[arguments.part](arguments)
