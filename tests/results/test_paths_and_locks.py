"""Results under paths that the NetCDF library cannot take, and on disks without locks. Both are imitated."""

import os
import subprocess
import sys
from pathlib import Path

import netCDF4
import pytest
from support.runs import command, require, require_programs, write_study

import mse


def test_a_folder_whose_name_windows_would_misread(tmp_path, monkeypatch):
    real = netCDF4.Dataset

    class InCodePage:
        def __new__(cls, path, *arguments, **keys):
            return real(os.fsencode(path).decode("cp1252", "replace"), *arguments, **keys)

    monkeypatch.setattr(netCDF4, "Dataset", InCodePage)
    out, before = tmp_path / "Bjørn 海" / "out", Path.cwd()
    command("run", write_study(tmp_path), "-o", out, "--replicates", 4, "--threads", 1)
    assert "finished" in command("status", out).out
    assert mse.open_results(out).trajectories.tac.sel(mp="fixed").mean() == 80
    assert Path.cwd() == before


@pytest.mark.parametrize(("number", "first"), [(37, "os"), (524, "netCDF4")])
def test_a_disk_without_locks(tmp_path, number, first):
    require(sys.platform == "linux", "needs LD_PRELOAD")
    require_programs("cc")
    (tmp_path / "shim.c").write_text(f"#include <errno.h>\nint flock(int f, int o) {{ errno = {number}; return -1; }}")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "shim.so", "shim.c"], cwd=tmp_path, check=True)
    code = f"""
import {first}, mse.cli
for words in ("run study.yaml -o out --replicates 4 --threads 1 --shard 1/1", "merge out", "status out"):
    assert mse.cli.main(words.split()) == 0
assert mse.open_results("out").trajectories.tac.sel(mp="fixed").mean() == 80
"""
    write_study(tmp_path)
    env = os.environ | {"LD_PRELOAD": str(tmp_path / "shim.so")}
    env.pop("HDF5_USE_FILE_LOCKING", None)
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
