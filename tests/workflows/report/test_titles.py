"""Titles name things in the report, and change nothing else."""

from support.reports import STOCK, rate, study

import mse
from mse.io.yaml.files import dump_yaml


def titles(entries):
    return {label: entry.title for label, entry in entries.items()}


def test_a_title_is_not_inherited_and_a_grid_adds_its_levels(tmp_path):
    (parent := tmp_path / "rule.yaml").write_text(dump_yaml(rate(0.1) | {"title": "10% {always}"}))
    cap = {"free": {}, "capped": {"title": "at most 50 kt", "limits": {"max_tac": 50}}}
    procedures = {
        "same": str(parent),
        "child": {"extends": str(parent), "rule": {"rate": 0.2}},
        "whole": rate(0.1) | {"title": "Flat", "grid": {"rule.rate": [0.3], "cap": cap}},
        "level": rate(0.4) | {"grid": {"cap": cap}},
    }
    assert titles(mse.load(study(procedures=procedures, operating_models={"a": STOCK})).procedures) == {
        "same": "10% {always}",
        "child": None,
        "whole_0.3_free": "Flat, rate 0.3, free",
        "whole_0.3_capped": "Flat, rate 0.3, at most 50 kt",
        "level_free": None,
        "level_capped": "at most 50 kt",
    }


def test_new_titles_reach_finished_results_and_keep_their_identity(tmp_path):
    def run(**title):
        entries = {"operating_models": STOCK, "procedures": rate(0.1), "metrics": {"type": "mean", "of": "catch"}}
        keys = {section: {"a": entry | title} for section, entry in entries.items()}
        return mse.run(study(replicates=2, **keys), output=tmp_path)

    plain = run()
    identity, values = plain.header.identity, plain.metrics.value.values
    titled = run(title="A name")
    assert titled.header.identity == identity and (titled.metrics.value.values == values).all()
    assert titled.study["procedures"]["a"]["title"] == "A name"
    assert "title" not in run().study["metrics"]["a"]
