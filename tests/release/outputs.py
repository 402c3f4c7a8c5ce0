"""The numbers that are pinned. tools/pin_release.py stores what these functions give, and the tests call them again."""

import contextlib
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from release import recording_plugins

import mse
from mse.numerics.streams import Streams

DATA = Path(__file__).parents[1] / "data"
ASSESSMENTS = {
    "asap": DATA / "r/asap.rdat",
    "flr": DATA / "r/flr.RData",
    "openmse": DATA / "r/openmse.rds",
    "sam": DATA / "r/sam.rds",
    "ss3": DATA / "structure/ss3_seasons/Report.sso.gz",
    "wham": DATA / "r/wham.rds",
}


def arrays(dataset, prefix=""):
    """Every variable and coordinate, under a name that includes its axes."""
    return {
        f"{prefix}{name}({', '.join(variable.dims)})": variable.values.astype(str)
        if variable.dtype == object
        else variable.values
        for name, variable in dataset.variables.items()
    }


def of_results(results, every_year=True):
    trajectories = results.trajectories
    if not every_year:  # The last year depends on all before it, so these few keep the files small and miss little.
        trajectories = trajectories.isel(year=[0, 1, -1], history_year=[0, -1])
    return arrays(trajectories, "trajectories.") | arrays(results.metrics, "metrics.")


def of_shipped_study(path):
    results = mse.run(path, replicates=2, threads=1)
    return of_results(results, every_year=False) | {"identity": np.array(results.trajectories.attrs["identity"])}


def of_study(path):
    results = mse.run(path, threads=1)
    return of_results(results) | {"identity": np.array(results.trajectories.attrs["identity"])}


def of_best_fit(assessment):
    """The history of an assessment that is imported now."""
    with tempfile.TemporaryDirectory() as folder:
        mse.import_assessment(assessment, folder, replicates=1)
        trajectories = mse.run(Path(folder, "study.yaml"), replicates=2, threads=1).trajectories
        return arrays(trajectories[["history_ssb", "history_recruits", "history_catch"]].drop_vars("om"))


def of_plugin_arguments(project):
    recording_plugins.GIVEN.clear()
    mse.run(project / "plugin_arguments.yaml", threads=1)
    return dict(recording_plugins.GIVEN)


def of_tuned_procedure(project):
    procedures = {"hockey": None, "own": None, "tuned": str(project / "tuned.yaml")}
    return of_results(mse.run({"extends": str(project / "study.yaml"), "procedures": procedures}, threads=1))


def of_advice(project):
    advice = mse.advise(project / "tuned.yaml", project / "herring.csv")
    return {"tac": np.array(advice.tac[2017]), "estimate": np.array(advice.estimate[2017])}


def of_streams(project):
    """The first draws of each stream that random_processes.yaml asks for, in the history and in the projection."""
    asked = set()

    def recording(method):
        original = getattr(Streams, method)

        def draw(self, name, *args, **keys):
            asked.add((method, name))
            return original(self, name, *args, **keys)

        return mock.patch.object(Streams, method, draw)

    with contextlib.ExitStack() as stack:
        for method in ("normal", "uniform", "many_uniform"):
            stack.enter_context(recording(method))
        # Age samples are drawn only when a procedure reads them, which one in the second study does.
        for study in ("random_processes.yaml", "plugin_arguments.yaml"):
            mse.run(project / study, threads=1)

    streams = Streams(11, np.array([0, 1, 1000]))
    draws = {}
    for method, name in sorted(asked):
        if method == "many_uniform":
            draws[f"{method}: {name}"] = np.array([streams.many_uniform(name, year, 2) for year in (0, 1)])
        else:
            draws[f"{method}: {name}"] = getattr(streams, method)(name, range(-1, 3))
    return draws
