"""A shard that is given another number of replicates than the rest."""

import pytest
from support.own_code import STOCK, study_of
from support.runs import assert_same_values, command

import mse


@pytest.mark.parametrize(
    ("shards", "replicates"),
    [
        ([(1, None), (2, 100), (2, None)], 20),
        ([(1, 100), (2, None), (1, None)], 20),
        ([(1, 7), (2, None), (1, None)], 20),
        ([(1, 30), (2, 300), (2, 30)], 30),
        ([(1, None), (2, None), (1, 100), (2, 100)], 100),
    ],
)
def test_it_is_warned_of_and_the_right_commands_finish_the_run(own_folder, shards, replicates):
    study = study_of({"type": "harvest_rate", "rate": 0.1}, operating_models=dict.fromkeys("abc", STOCK))
    said = ""
    for number, count in shards:
        said += command(
            "run", study, "-o", "out", "--shard", f"{number}/2", *(["--replicates", count] if count else [])
        ).err
    assert "Warning: out holds shards of a run of" in said
    command("merge", "out")
    assert_same_values(mse.open_results("out").trajectories, mse.run(study, replicates=replicates).trajectories)


def test_a_number_that_two_shards_have_used_is_not_lowered(own_folder):
    run = "run", study_of({"type": "harvest_rate", "rate": 0.1}), "-o", "out", "--shard"
    for shard in ("1/3", "2/3"):
        command(*run, shard, "--replicates", 100)
    assert "100 replicates, not 20" in command(*run, "3/3", status=2).err
