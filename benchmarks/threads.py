"""The gain from a second thread, beside what the machine gives for plain arithmetic: python benchmarks/threads.py

Two virtual cores may be halves of one real core, and which they are can change from second to second. So each round
also times exponentials that need neither Python nor memory, and the rounds are sorted by that.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from models import FLEETS

import mse

STUDY = Path(__file__).with_name("study.yaml")
REPLICATES, ROUNDS, WHOLE_CORES = 4000, 20, 1.8


def exponentials(_):
    z = np.broadcast_to(-np.linspace(0.3, 1, 10_000), (2_000, 10_000))
    out = np.lib.stride_tricks.as_strided(np.empty(10_000), z.shape, (0, 8))
    for _ in range(3):
        np.exp(z, out=out)


def arithmetic(threads):
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(exponentials, range(2)))


def gain(job):
    seconds = []
    for threads in (1, 2):
        start = time.perf_counter()
        job(threads)
        seconds.append(time.perf_counter() - start)
    return seconds[0] / seconds[1]


def main():
    jobs = {
        "plain arithmetic": arithmetic,
        "the benchmark study": lambda threads: mse.run(STUDY, replicates=REPLICATES, threads=threads),
        "with four fleets": lambda threads: mse.run(
            STUDY, replicates=REPLICATES, threads=threads, set={"operating_models.*.fleets": FLEETS}
        ),
    }
    gains = np.array([[gain(job) for job in jobs.values()] for _ in range(ROUNDS + 1)])[1:]
    whole = gains[:, 0] >= WHOLE_CORES
    for name, rounds in ((f"at least {WHOLE_CORES}", whole), ("less", ~whole)):
        if rounds.any():
            medians = zip(jobs, np.median(gains[rounds], axis=0), strict=True)
            print(
                f"{rounds.sum()} rounds where arithmetic gained {name}:", "; ".join(f"{j} {g:.2f}" for j, g in medians)
            )


if __name__ == "__main__":
    main()
