"""A tiny study whose plug-ins a test writes, and edits, in a folder that is on the path."""

import os
import sys
from pathlib import Path

import pytest
import yaml

STOCK = {
    "ages": {"first": 1, "last": 6},
    "natural_mortality": 0.3,
    "weight": [0.05, 0.12, 0.2, 0.27, 0.32, 0.35],
    "maturity": [0, 0.3, 0.8, 1, 1, 1],
    "recruitment": {"type": "beverton_holt", "b0": 1000, "steepness": 0.7, "sigma": 0.6},
    "fleets": {"main": {"selectivity": [0.05, 0.3, 0.8, 1, 1, 1]}},
    "history": {"type": "equilibrium", "f": 0.2, "years": 10, "last_year": 2020},
    "surveys": {"s": {"sigma": 0.4, "q": 1}},
}


def study_of(rule, **keys):
    """Write the study, whose one procedure has this rule, and return its path."""
    procedure = {
        "estimator": {"type": "index", "survey": "s"},
        "rule": {"type": rule} if isinstance(rule, str) else rule,
    }
    study = {"replicates": 20, "projection_years": 5, "operating_models": {"m": STOCK}, "procedures": {"p": procedure}}
    Path("study.yaml").write_text(yaml.safe_dump(study | keys, sort_keys=False))
    return "study.yaml"


def write(name, text):
    """Write a file. It keeps its time, so that Python takes an old .pyc file for current if the size is the same."""
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)
    os.utime(name, (1e9, 1e9))


@pytest.fixture
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    yield tmp_path
    forget(tmp_path)


def forget(folder):
    """Drop the folder's modules, as starting Python again would."""
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(folder)):
            del sys.modules[name]


def mock_sbatch(folder, monkeypatch):
    write("bin/sbatch", "#!/bin/sh\n/bin/cat >/dev/null\necho 1\n")
    Path("bin/sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", str(folder / "bin"))
