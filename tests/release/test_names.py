"""What users wrote for a release still means the same. Later versions may add names, and never lose one."""

from importlib.metadata import version

import pytest
from release import interface
from release.pins import ROOT

import mse


def lost(then, now):
    assert then
    return sorted(set(then) - set(now))


def test_the_version_is_later_than_that_of_each_release(names):
    """Results of two engines are told apart by their versions alone."""
    now, then = ([int(number) for number in text.split(".")] for text in (version("fishery-mse"), names["version"]))
    assert now > then


def test_no_public_name_is_lost(names):
    assert lost(names["all"], [name for name in mse.__all__ if hasattr(mse, name)]) == []


def test_arguments_keep_their_names_order_and_defaults_and_new_ones_are_optional(names):
    signatures = interface.signatures()
    for function, then in names["signatures"].items():
        now = signatures[function]
        assert [argument for argument in now if argument in then] == then, function
        positional = [argument for argument in then if "POSITIONAL" in argument]
        assert now[: len(positional)] == positional, function
        assert [argument for argument in now if argument not in then and argument.endswith(" required")] == []


def test_no_command_or_flag_is_lost(names):
    assert lost(names["commands"], interface.commands()) == []


def test_the_flags_of_sub_commands_would_be_pinned():
    assert lost(["mse index spawn --output", "mse export csv", "mse export --variable"], interface.commands()) == []


def test_no_key_type_or_choice_of_a_study_is_lost(names):
    assert lost(names["keys_by_path"], interface.keys_by_path(ROOT / "docs")) == []


def test_no_key_or_type_in_the_reference_is_lost(names):
    tables = [set(table.split()) for table in interface.keys_by_table(ROOT / "docs")]
    kept = [then for then in names["keys_by_table"] if any(set(then.split()) <= table for table in tables)]
    assert lost(names["keys_by_table"], kept) == []


def test_a_loaded_study_has_its_keys_as_attributes_and_can_be_run(project):
    study = mse.load("study.yaml", replicates=3)
    assert isinstance(study, mse.Study)
    assert (study.name, study.seed, study.replicates, study.projection_years) == ("herring", 5, 3, 5)
    assert [*study.operating_models, *study.procedures] == ["fitted", "hockey", "own"]
    assert list(study.metrics) == ["depletion", "yield"]
    results = mse.run(study, threads=1)
    assert isinstance(results, mse.Results)
    assert results.study["replicates"] == results.trajectories.sizes["replicate"] == 3


def test_bad_input_and_a_failed_run_raise_the_public_errors(project):
    with pytest.raises(mse.InputError):
        mse.load("study.yaml", set={"projection_years": 0})
    with pytest.raises(mse.RunError):
        mse.run("study.yaml", set={"procedures.own.rule.rate": -1}, threads=1)
