"""The time and the size of a study's report: python benchmarks/report.py [STUDY] [--replicates N ...]"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import mse


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", default=Path(__file__).parents[1] / "configs/barrett2023.yaml")
    parser.add_argument("--replicates", type=int, nargs="+", default=[1000, 4000])
    args = parser.parse_args()
    print("replicates  CPU seconds  seconds     MB")
    for replicates in args.replicates:
        with tempfile.TemporaryDirectory() as folder:
            mse.run(args.study, replicates=replicates, output=folder)
            before = os.times()
            subprocess.run([sys.executable, "-m", "mse", "report", folder], check=True, stdout=subprocess.DEVNULL)
            after = os.times()
            cpu = after.children_user + after.children_system - before.children_user - before.children_system
            size = Path(folder, "report.html").stat().st_size / 1e6
            print(f"{replicates:10,}  {cpu:11.1f}  {after.elapsed - before.elapsed:7.1f}  {size:5.2f}")


if __name__ == "__main__":
    main()
