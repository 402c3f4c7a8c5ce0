"""What keeps the whole suite quick: each kernel is compiled once, and the garbage collector has little to scan.

Imports are inside the functions, because the process that starts the workers needs none of them.
"""

import gc
import os
import signal
from contextlib import suppress

import pytest


def pytest_sessionstart():
    """A shell's background job ignores Ctrl-C, and so would its children. The tests that send one would never end."""
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def compile_structured():
    from support import models

    models.run(1, areas={"north": 1, "south": 1})


def compile_plain_and_assessments():
    from support import simulated

    import mse

    for estimator in (simulated.ESTIMATOR, {"type": "surplus_production", "surveys": ["acoustic"]}):
        mse.run(simulated.study(2, 1, estimator=estimator), threads=1)


@pytest.fixture(scope="session", autouse=True)
def compiled_once(tmp_path_factory):
    """Parallel workers share out the compiling, in two equal parts, and wait until both are in the disk cache."""
    if "PYTEST_XDIST_WORKER" not in os.environ:
        return
    from support.runs import wait_until

    shared = tmp_path_factory.getbasetemp().parent
    parts = {shared / part.__name__: part for part in (compile_structured, compile_plain_and_assessments)}
    for folder, part in parts.items():
        with suppress(FileExistsError):
            folder.mkdir()
            with suppress(Exception):  # The tests report a fault better than this can.
                part()
            (folder / "done").touch()
    wait_until(lambda: all((folder / "done").exists() for folder in parts), seconds=600)
    gc.collect()
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported lives until exit, so the garbage collector need never scan it. The rest it scans less often."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(30_000)
        gc.enable()
