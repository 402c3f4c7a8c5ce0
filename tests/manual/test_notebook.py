"""The example notebook in a real Jupyter kernel, and the examples of docs/python.md."""

import base64
import sys

import nbformat
import pytest
from jupyter_client import KernelManager
from nbclient import NotebookClient
from support.documents import ROOT, fenced

HELPER = """
def largest_tac(**keys):
    try:
        print(mse.run(my_study(), replicates=4, **keys).tidy_trajectories("tac", mp="mine").value.max())
    except mse.InputError as error:
        print(error)

earlier = my_study()
slip = {"operating_models.stock.surveys.acoustic.q": 1000}
"""
AFTERWARDS = {
    "helper": HELPER,
    "before": 'largest_tac(output="run")',
    "redefine": "def my_rule(estimate, data, *, rate: float):\n    return 0 * estimate + 7",
    "forgot": "mse.check(earlier);",
    "refused": 'largest_tac(output="run")',
    "in memory": "largest_tac()",
    "forced": 'largest_tac(output="run", force=True)',
    "warned": "largest_tac(set=slip)",
    "warned again": "largest_tac(set=slip)",
}


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    """The outputs of the notebook's cells by their last lines, and of the cells above by their names."""
    notebook = nbformat.read(ROOT / "docs/example.ipynb", as_version=4)
    own = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in own)
    added = {name: nbformat.v4.new_code_cell(code) for name, code in AFTERWARDS.items()}
    notebook.cells += added.values()
    folder = tmp_path_factory.mktemp("notebook")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("IPYTHONDIR", str(folder))
        manager = KernelManager(ip="127.0.0.1", connection_file=str(folder / "kernel.json"))
        manager.kernel_spec.argv[0] = sys.executable
        manager.client_class = "jupyter_client.asynchronous.AsyncKernelClient"
        NotebookClient(notebook, km=manager, timeout=600).execute(cwd=str(folder), cleanup_kc=True)
    return {name: cell.outputs for name, cell in ({c.source.splitlines()[-1]: c for c in own} | added).items()}


def printed(outputs, stream="stdout"):
    return "".join(output.text for output in outputs if output.get("name") == stream)


def test_the_notebook_shows_tables_progress_and_figures_without_a_warning(outputs):
    assert "my_rule" in outputs["mse.load(my_study())"][-1].data["text/html"]
    for cell, words in (("results", "constant_rate</td>"), ("tuned", "Of ")):
        bar, table = (output.data["text/html"] for output in outputs[cell])
        assert bar.startswith('<progress value="1') and "<table" in table and words in table
    shown = (output.get("data", {}) for own in outputs.values() for output in own)
    figures = [data["image/png"] for data in shown if "image/png" in data]
    assert [base64.b64decode(figure)[:4] for figure in figures] == [b"\x89PNG"] * 2
    assert not "".join(printed(own, "stderr") for name, own in outputs.items() if name not in AFTERWARDS)


def test_a_redefined_function_never_gives_the_old_results(outputs):
    assert float(printed(outputs["before"])) > 7
    assert "my_rule has been defined again" in printed(outputs["forgot"], "stderr")
    assert not printed(outputs["in memory"], "stderr")
    assert "force" in printed(outputs["refused"])
    assert printed(outputs["in memory"]) == printed(outputs["forced"]) == "7.0\n"


def test_warnings_are_shown_each_time_that_a_cell_is_run(outputs):
    for cell in ("warned", "warned again"):
        said = printed(outputs[cell], "stderr")
        assert "StudyWarning" in said and "caught less than intended" in said


def test_the_examples_of_the_page_run(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec("\n".join(fenced("docs/python.md", "python")), {})
    assert "standard_error" in capsys.readouterr().out
