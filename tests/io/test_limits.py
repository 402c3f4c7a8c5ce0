"""Past a limit, the refusal is clear and needs little memory."""

import io
import json
import os
import subprocess
import sys
import zipfile

import pytest

from mse.io.text import MAX_FILE_BYTES

# One process reads every file, under a cap on its memory.
READER = """
import json, resource, sys
from pathlib import Path
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
from mse.conditioning.importers.iscam.data_file import read_data_file
from mse.errors import InputError
from mse.conditioning.importers.iscam.reader import read_iscam
from mse.io.tables.arrays import to_array
from mse.io.tables.table import read_table
from mse import load
readers = {".yaml": load, ".rep": read_iscam, ".dat": read_data_file}
messages = {}
for path in Path(sys.argv[1]).glob("*.*"):
    try:
        readers.get(path.suffix, lambda path: to_array(read_table(path), ("replicate", "year", "age"), "age"))(path)
    except InputError as error:
        messages[path.name] = str(error)
print(json.dumps(messages))
"""


def study(model="", top="", ages=5):
    return f"""
projection_years: 5
replicates: 2
operating_models:
  stock:
    ages: {{first: 1, last: {ages}}}
    natural_mortality: 0.3
    weight: 1
    maturity: 1
    recruitment: {{type: beverton_holt, r0: 10, steepness: 0.7}}
    fleets: {{all: {{selectivity: 1}}}}
    history: {{type: unfished}}
    {model}
procedures: {{closed: {{rule: {{type: fixed_tac, tac: 0}}}}}}
{top}"""


def zipped(size):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(size))
    return file.getvalue()


CASES = {
    "size.csv": (lambda: "", "over the limit of 200 MB"),
    "rows.csv": (lambda: "value\n" + "1\n" * 2_000_001, "more than 2,000,000 rows"),
    "columns.csv": (lambda: ",".join(f"a{n}" for n in range(2001)) + "\n" + "1," * 2000 + "1", "than 2,000 columns"),
    "cells.csv": (lambda: ",".join(f"a{n}" for n in range(1000)) + "\n1,2" * 20_001, "more than 20,000,000 cells"),
    "line.csv": (lambda: "1," * 50_001, "more than 100,000 characters"),
    "sparse.csv": (
        lambda: "replicate,year,age,value\n" + "".join(f"{n},{n},{n},1\n" for n in range(2000)),
        "more than 20,000,000 cells",
    ),
    "packed.xlsx": (lambda: zipped(50_000_001), "more than the limit of 50 MB"),
    "length.yaml": (lambda: "# " + "x" * 4_000_000, "limit of 4,000,000 characters"),
    "nesting.yaml": (lambda: "a: " + "[" * 500 + "]" * 500, "limit of 40 levels"),
    "aliases.yaml": (
        lambda: "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(30)),
        "limit of 500,000 values",
    ),
    "backslashes.yaml": (lambda: 'a: "' + "\\" * 300_000, "a quote opened here is not closed"),
    "grid.yaml": (
        lambda: study("grid: {" + ", ".join(f"f{n}: {list(range(10))}" for n in range(12)) + "}"),
        "the limit is 5,000",
    ),
    "ages.yaml": (lambda: study(ages=10**8), "must be at most"),
    "years.yaml": (lambda: study().replace("years: 5", "years: 100000000"), "must be at most"),
    "words.rep": (lambda: "N\n" + "1 " * 3_000_001, "limit of 3,000,000 values"),
    "rows.rep": (lambda: "N\n" + "1\n" * 250_000, "limit of 250,000 rows"),
    "words.dat": (lambda: "1," * 3_000_001, "limit of 3,000,000 values"),
    "text.csv": (lambda: "year,0,1\n" + "".join(f"{n},1,x\n" for n in range(100_001)), '1 is "x", which is not a'),
    "lines.rep": (lambda: "\n" * 2_000_001, "more than 2,000,000 lines"),
}


@pytest.fixture(scope="module")
def messages(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("only Linux enforces a cap on memory")
    folder = tmp_path_factory.mktemp("limits")
    for name, (make, _) in CASES.items():
        content = make()
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    os.truncate(folder / "size.csv", MAX_FILE_BYTES + 10**6)
    # Each thread of BLAS reserves memory, which on a large machine would pass the cap by itself.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, "-c", READER, folder], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("name", CASES)
def test_past_a_limit_the_refusal_names_it(messages, name):
    assert CASES[name][1] in messages[name]
