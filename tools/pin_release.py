"""Store what a release gives, in tests/release/COMMIT/, so that the tests hold every later version to it.

Check out the release, install it, and run `python tools/pin_release.py`. Pins are never regenerated with later code.
"""

import argparse
import contextlib
import json
import lzma
import os
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from unittest import mock

import numpy as np

import mse

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from release import interface, outputs  # noqa: E402
from support import three_periods  # noqa: E402

RELEASES = ROOT / "tests" / "release"
EXAMPLES = ["configs", "operating_models", "management_procedures"]
COMMANDS = [
    "fit fit.yaml -o stock --replicates 4",
    "diagnose stock -o diagnostics",
    "run study.yaml --threads 1 -o results",
    "run study.yaml --threads 1 -o unmerged --shard 1/2",
    "run study.yaml --threads 1 -o unmerged --shard 2/2",
    "run study.yaml --threads 1 -o half_finished --shard 1/2",
    "submit study.yaml -o submission --shards 2",
    "tune study.yaml --threads 1 --procedure hockey --vary rule.rate=0:0.6 --maximise yield -o tuned.yaml",
    "fit seasonal/fit.yaml -o seasonal/stock --replicates 3 --set peels=1",
    "run structured.yaml --threads 1 -o structured",
    "run forecasts.yaml --threads 1 -o forecasts",
    "export csv results",
    "export slick results",
]


def git(*words: str) -> str:
    return subprocess.check_output(["git", *words], cwd=ROOT, text=True).strip()


def store_files(project: Path) -> None:
    """One of each thing that users keep. `mse submit` is given an sbatch that queues nothing."""
    sbatch = project / "sbatch"
    sbatch.write_text("#!/bin/sh\ncat >/dev/null\necho 1\n")
    sbatch.chmod(0o755)
    (project / "seasonal").mkdir()
    random = np.random.default_rng(0)
    three_periods.write_fit_file(project / "seasonal", three_periods.simulate(random, years=12), random)
    for name, source in outputs.ASSESSMENTS.items():
        mse.import_assessment(shutil.copy(source, project), project / "imported" / name, replicates=3)
    with contextlib.chdir(project), mock.patch.dict(os.environ, PATH=f"{project}{os.pathsep}{os.environ['PATH']}"):
        for command in COMMANDS:
            interface.printed(*command.split())
    sbatch.unlink()


def store_numbers(project: Path, folder: Path) -> None:
    pins = {f"configs/{path.stem}": outputs.of_shipped_study(path) for path in (ROOT / "configs").glob("*.yaml")}
    studies = "study", "random_processes", "structured", "forecasts"
    pins |= {name: outputs.of_study(project / f"{name}.yaml") for name in studies}
    for name, source in outputs.ASSESSMENTS.items():
        pins[f"imported/{name}"] = outputs.of_shipped_study(project / "imported" / name / "study.yaml")
        pins[f"best_fit/{name}"] = outputs.of_best_fit(project / source.name)
    pins["streams"] = outputs.of_streams(project)
    pins["plugin_arguments"] = outputs.of_plugin_arguments(project)
    pins["tuned"] = outputs.of_tuned_procedure(project)
    pins["advice"] = outputs.of_advice(project)
    for name, arrays in pins.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        np.savez_compressed(folder / f"{name}.npz", allow_pickle=False, **arrays)


def store_names(path: Path) -> None:
    names = {
        "version": version("fishery-mse"),
        "all": mse.__all__,
        "signatures": interface.signatures(),
        "commands": interface.commands(),
        "keys_by_path": interface.keys_by_path(ROOT / "docs"),
        "keys_by_table": interface.keys_by_table(ROOT / "docs"),
    }
    path.write_text(json.dumps(names, indent=1) + "\n", encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--scratch",
        type=Path,
        default=Path("/tmp/project"),
        help="a new folder to work in, whose path the stored files will hold (default: %(default)s)",
    )
    parser.add_argument("--commit", default="HEAD", help="the release, if the checkout has later tests or tools")
    args = parser.parse_args()
    commit = git("rev-parse", "--short=7", args.commit)
    if changed := git("diff", "--name-only", commit, "--", "mse", *EXAMPLES):
        parser.error(f"these files differ from those of {commit}:\n{changed}")
    folder, project = RELEASES / commit, args.scratch.absolute()
    for path in (folder, project):
        if path.exists():
            parser.error(f"{path} already exists.")
    leftovers = shutil.ignore_patterns("__pycache__", "*.lock")
    shutil.copytree(RELEASES / "inputs", project, ignore=leftovers)
    try:
        store_files(project)
        store_numbers(project, folder / "numbers")
        store_names(folder / "names.json")
        examples = subprocess.check_output(["git", "archive", commit, *EXAMPLES], cwd=ROOT)
        (folder / "examples.tar.xz").write_bytes(lzma.compress(examples))
        shutil.copytree(project, folder / "project", ignore=leftovers)
    finally:
        shutil.rmtree(project)
    print(f"The pins are in {folder.relative_to(ROOT)}.")


if __name__ == "__main__":
    main()
