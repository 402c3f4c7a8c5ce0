"""How time and memory grow with the benchmark study: `python benchmarks/scaling.py [STUDY]`.

Each run is a whole process that writes its files. The peak memory is that of the largest process.
Needs Linux or macOS, and 2 GB of disk. The last line is JSON.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

STUDY = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("study.yaml")


class Cost(NamedTuple):
    seconds: float
    peak_mb: float


def run_once(*options: str) -> Cost:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        began = time.perf_counter()
        command = [sys.executable, "-m", "mse", "run", str(STUDY), "-o", folder, *options]
        with subprocess.Popen(command, stdout=log, stderr=log) as process:
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        if status:
            log.seek(0)
            sys.exit(log.read())
    return Cost(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)


def measure(replicates: int, *options: str, rounds: int = 3) -> Cost:
    costs = [run_once("--replicates", str(replicates), *options) for _ in range(rounds)]
    cost = Cost(statistics.median(c.seconds for c in costs), max(c.peak_mb for c in costs))
    print(
        f"{replicates:>7,} replicates {' '.join(options):46} {cost.seconds:6.2f} s {cost.peak_mb:6.0f} MB", flush=True
    )
    return cost


def main() -> None:
    run_once("--replicates", "10")  # This compiles, if need be.
    small, large = measure(1_000), measure(10_000)
    few = ("--set", "storage.replicates=100")
    one, two = (measure(100_000, *few, "--threads", threads) for threads in "12")
    chosen = measure(100_000, *few)
    figures = {
        "seconds_at_1000": small.seconds,
        "times_as_long_at_10000": large.seconds / small.seconds,
        "peak_mb_at_100000": max(one.peak_mb, two.peak_mb, chosen.peak_mb),
        "two_thread_gain_at_100000": one.seconds / two.seconds,
        "gain_from_all_cores_at_100000": one.seconds / chosen.seconds,
    }
    print(json.dumps({name: round(value, 2) for name, value in figures.items()}))


if __name__ == "__main__":
    main()
