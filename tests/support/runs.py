"""A small study on disk, with a table and a plug-in, and ways to run it and to compare its results."""

import contextlib
import io
import os
import shutil
import time
from pathlib import Path
from typing import NamedTuple

import pytest
import xarray as xr

from mse.cli import main

FILES = ["metrics.csv", "metrics.nc", "summaries.nc", "trajectories.nc"]

STUDY = """
name: small
seed: 7
replicates: 600
projection_years: 6
units: {biomass: kt, weight: kg}
operating_models:
  stock:
    ages: {first: 1, last: 5}
    natural_mortality: 0.35
    weight: weight.csv
    maturity: [0, 0.5, 1, 1, 1]
    recruitment: {type: beverton_holt, b0: 1000, steepness: 0.7, sigma: 0.6, autocorrelation: 0.4}
    fleets:
      seine: {selectivity: [0.1, 0.5, 1, 1, 1]}
    history: {type: equilibrium, f: 0.2, years: 3, last_year: 2020}
    surveys:
      acoustic: {of: ssb, q: 1, sigma: 0.3}
    grid:
      recruitment.steepness: [0.6, 0.8]
procedures:
  fixed:
    rule: {type: fixed_tac, tac: 80}
  rate:
    estimator: {type: index, survey: acoustic}
    rule: {type: harvest_rate, rate: 0.2}
  own:
    estimator: {type: index, survey: acoustic}
    rule: {type: "own.py:share", rate: 0.15}
metrics:
  safe: {type: probability, of: ssb, above: 0.3 B0, over_years: min, at_least: 0.75}
  yield: {type: mean, of: catch}
  middle: {type: median, of: biomass}
  worst: {type: "own.py:worst"}
"""
WEIGHT = "age,value\n1,0.02\n2,0.06\n3,0.1\n4,0.14\n5,0.18\n"
PLUGIN = '''
import os
import time
import traceback
from pathlib import Path

import numpy as np

HERE = Path({folder!r})
(HERE / "imported").touch()


def share(estimate, data, *, rate: float):
    """Logs its process and its number of replicates. The test can hold it up, or interrupt it, with a file."""
    if data.year == data.first_year:
        trial = any(frame.f_code.co_name == "_try_model" for frame, _ in traceback.walk_stack(None))
        with (HERE / ("trials" if trial else "calls")).open("a") as log:
            log.write(f"{{os.getpid()}} {{len(estimate)}}\\n")
        if data.replicates[0] > 0:
            if (HERE / "interrupt").exists():
                raise KeyboardInterrupt
            while (HERE / "hold").exists():
                (HERE / f"held_{{os.getpid()}}").touch()
                time.sleep(0.02)
    return rate * estimate * np.exp(0.1 * data.random.normal("whim"))


def worst(trajectories):
    return trajectories.catch.min("year")
'''


def write_study(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "weight.csv").write_text(WEIGHT)
    (folder / "own.py").write_text(PLUGIN.format(folder=str(folder)))
    (folder / "study.yaml").write_text(STUDY)
    return folder / "study.yaml"


def computed(study: Path, kind: str = "calls") -> int:
    """How many replicates, of all models, the plug-in has advised on since this was last asked.

    The `trials` that come before a run are counted apart.
    """
    log = study.parent / kind
    lines = log.read_text().splitlines() if log.exists() else []
    log.unlink(missing_ok=True)
    return sum(int(line.split()[1]) for line in lines)


def held(study: Path) -> list[int]:
    """The processes that the file `hold` is holding up, once there is one."""
    wait_until(lambda: any(study.parent.glob("held_*")))
    return [int(path.name.removeprefix("held_")) for path in study.parent.glob("held_*")]


def wait_until(condition, seconds: float = 180) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def command(*words: object, status: int | None = 0) -> Outcome:
    """Run `mse` in this process, and check its exit status."""
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        outcome = Outcome(main([str(word) for word in words]), out.getvalue(), err.getvalue())
    assert status is None or outcome.status == status, outcome
    return outcome


def contents(folder: Path) -> dict[str, bytes]:
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_same_values(one: xr.Dataset, other: xr.Dataset) -> None:
    """To the bit, with the same labels."""
    xr.testing.assert_equal(one, other)
    for name, values in one.data_vars.items():
        assert values.values.tobytes() == other[name].values.tobytes(), name


def assert_same_results(one: Path, other: Path) -> None:
    assert (one / "metrics.csv").read_bytes() == (other / "metrics.csv").read_bytes()
    for name in FILES[1:]:
        assert_same_values(xr.load_dataset(one / name), xr.load_dataset(other / name))


def require(condition: object, reason: str) -> None:
    """Skip a test that this machine cannot run. In CI, where it must run, fail."""
    if not condition:
        (pytest.fail if os.environ.get("MSE_CI") == "1" else pytest.skip)(reason)


def require_programs(*names: str) -> None:
    absent = [name for name in names if shutil.which(name) is None]
    require(not absent, f"needs {', '.join(absent)}")
