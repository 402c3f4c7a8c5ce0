"""Kills twenty runs of a study at random moments: `python killing.py STUDY FOLDER`.

Each is a fork of this process, which has already started up, so that the moments fall within the work itself.
"""

import os
import random
import signal
import sys
import time
from pathlib import Path

import mse


def start(study: mse.Study, output: Path) -> int:
    if child := os.fork():
        return child
    try:
        mse.run(study, output=output, threads=2)
    finally:
        os._exit(0)


def main(path: str, folder: Path) -> None:
    study = mse.load(path)
    mse.run(study, output=folder / "warm", threads=1)
    began = time.perf_counter()
    os.waitpid(start(study, folder / "timed"), 0)
    seconds, draws, killed = time.perf_counter() - began, random.Random(1), 0
    for attempt in range(200):
        child = start(study, folder / f"run{attempt}")
        time.sleep(draws.uniform(0, seconds))
        os.kill(child, signal.SIGKILL)
        if os.WIFSIGNALED(os.waitpid(child, 0)[1]):
            print(folder / f"run{attempt}", flush=True)
            if (killed := killed + 1) == 20:
                return


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
