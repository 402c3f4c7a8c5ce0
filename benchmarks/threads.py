"""The gain from a second thread: python benchmarks/threads.py"""

import statistics
import time
from pathlib import Path

from models import FLEETS

import mse

STUDY = Path(__file__).with_name("study.yaml")
REPLICATES, ROUNDS = 4000, 20
VARIANTS = {"the benchmark study": {}, "with four fleets": {"operating_models.*.fleets": FLEETS}}


def seconds(settings, threads):
    start = time.perf_counter()
    mse.run(STUDY, replicates=REPLICATES, set=settings, threads=threads)
    return time.perf_counter() - start


def main():
    for name, settings in VARIANTS.items():
        seconds(settings, 2)
        gains = [seconds(settings, 1) / seconds(settings, 2) for _ in range(ROUNDS)]
        low, median, high = statistics.quantiles(gains)
        print(f"{median:.2f} (quartiles {low:.2f} and {high:.2f})  {name}")


if __name__ == "__main__":
    main()
