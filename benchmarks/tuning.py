"""Tune one parameter over the 12 models of the benchmark study, and compare the answer with a fine grid.

    python benchmarks/tuning.py

The time is that of the whole command, with a warm compile cache. The exit status is 1 if the two answers differ.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml

import mse

STUDY = Path(__file__).with_name("study.yaml")
RATES = np.arange(501) / 1000


def tuned() -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tuned.yaml")
        options = ["--procedure", "hockey_20", "--vary", "rule.rate=0:0.5", "--maximise", "yield", "--threads", "2"]
        start = time.perf_counter()
        subprocess.run([sys.executable, "-m", "mse", "tune", STUDY, *options, "-o", path], check=True)
        return yaml.safe_load(path.read_text())["rule"]["rate"], time.perf_counter() - start


def on_a_fine_grid() -> float:
    study = mse.load(STUDY)
    base = study.written()["procedures"]["hockey_20"]
    goals = []
    for rates in np.array_split(RATES, 10):
        procedures = {str(rate): base | {"rule": base["rule"] | {"rate": rate}} for rate in rates.tolist()}
        metrics = mse.run(study.replace(procedures=procedures, storage={"replicates": 1})).metrics
        passes = metrics["value"].sel(metric="above_limit").min("om") >= 0.75
        goals.extend(metrics["value"].sel(metric="yield").mean("om").where(passes).values)
    return float(RATES[np.nanargmax(goals)])


if __name__ == "__main__":
    expected = on_a_fine_grid()
    rate, seconds = tuned()
    cpu = os.times().children_user + os.times().children_system
    print(f"mse tune: {rate} in {seconds:.1f} s ({cpu:.1f} s of CPU). A grid of {len(RATES)} rates: {expected}")
    sys.exit(rate != expected)
