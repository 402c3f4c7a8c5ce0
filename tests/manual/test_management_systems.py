"""The example studies of docs/management-systems.md."""

import pytest
from support.documents import ROOT
from support.runs import command

import mse


@pytest.mark.parametrize("name", ["ices_advice_rule", "us_council", "tuna_commission"])
def test_an_example_passes_strict_and_has_a_report(name, tmp_path):
    command("run", ROOT / f"configs/{name}.yaml", "--strict", "--replicates", 10, "--report", "-o", tmp_path)
    assert (tmp_path / "report.html").is_file()


def test_the_tuna_procedures_are_at_their_tuning_target():
    metrics = mse.run(ROOT / "configs/tuna_commission.yaml").metrics
    assert metrics.pooled_value.sel(metric="green").values == pytest.approx([0.6, 0.6], abs=0.02)
