"""However a study is cut up, the result is the same to the bit; and a merge refuses all that could make it differ."""

import json
import shutil

import pytest
import xarray as xr
from support.runs import FILES, assert_same_results, assert_same_values, command, computed, contents

import mse


def run_shards(study, out, count, numbers=None, *options):
    for number in numbers or range(1, count + 1):
        command("run", study, "-o", out, "--shard", f"{number}/{count}", *options)


def status(out):
    return json.loads(command("status", out, "--json").out)


@pytest.mark.parametrize("count", [1, 3, 7])
def test_shards_in_any_order_change_no_bit(study, out, whole, count):
    run_shards(study, out, count, range(count, 0, -1))
    assert status(out)["state"] == "ready"
    assert "safe" in command("merge", out).out
    assert computed(study) == 2 * 600
    assert_same_results(out, whole)
    assert sorted(contents(out)) == sorted(path.name for path in out.iterdir()) == FILES
    assert status(out)["state"] == "merged"


def test_more_shards_than_replicates(study, out):
    run_shards(study, out, 5, None, "--replicates", 2)
    command("merge", out)
    assert_same_values(mse.open_results(out).trajectories, mse.run(study, replicates=2).trajectories)


def test_a_run_can_be_cut_anew_part_way(study, out, whole):
    run_shards(study, out, 5, [2, 4])
    run_shards(study, out, 3)
    command("merge", out)
    assert computed(study) == 2 * 600
    assert_same_results(out, whole)


def test_merge_names_the_missing_shards(study, out):
    run_shards(study, out, 5, [1, 4])
    before = contents(out)
    assert "Shards 2-3,5 of 5 are missing" in command("merge", out, status=2).err
    assert contents(out) == before
    found = status(out)
    assert (found["state"], found["done"], found["missing"]) == ("unfinished", [1, 4], [2, 3, 5])
    assert found["fraction_done"] == pytest.approx(0.4)
    assert "2 of 5 shards are done.\nShards missing: 2-3,5" in command("status", out).out
    with pytest.raises(mse.InputError, match="unfinished"):
        mse.open_results(out)


def truncate(victim, study):
    victim.write_bytes(victim.read_bytes()[:-2000])


def change_one_bit(victim, study):
    raw = bytearray(victim.read_bytes())
    raw[len(raw) // 2] ^= 1
    victim.write_bytes(raw)


def replace_with_foreign(victim, study):
    run_shards(study, study.parent / "other", 4, [3], "--seed", 8)
    shutil.copy(study.parent / "other/shards" / victim.name, victim)


def replace_with_sibling(victim, study):
    shutil.copy(min(victim.parent.glob("om0*")), victim)


@pytest.mark.parametrize(
    ("spoil", "word"),
    [
        (truncate, "damaged"),
        (change_one_bit, "damaged"),
        (replace_with_foreign, "foreign"),
        (replace_with_sibling, "repeated"),
    ],
)
def test_a_bad_shard_is_refused_and_rerunning_it_is_the_cure(study, out, whole, spoil, word):
    run_shards(study, out, 4)
    victim = min((out / "shards").glob("om1*"))
    spoil(victim, study)
    before = contents(out)
    refusal = command("merge", out, status=2).err
    assert victim.name in refusal and word in refusal and "--shard 3/4" in refusal
    assert contents(out) == before
    assert status(out)["rejected"] == [{"file": str(victim), "fault": word}]
    run_shards(study, out, 4, [3])
    command("merge", out)
    assert_same_results(out, whole)


def test_replicates_that_are_there_twice_are_refused(study, out, tmp_path):
    run_shards(study, out, 2)
    run_shards(study, tmp_path / "other", 7, [2])
    for path in (tmp_path / "other/shards").glob("*.npz"):
        shutil.copy(path, out / "shards")
    assert "repeated" in command("merge", out, status=2).err
    assert not (out / "trajectories.nc").exists()


def test_a_damaged_plan_is_written_again_by_any_shard(study, out, whole):
    run_shards(study, out, 2)
    (out / "shards/plan.zip").write_bytes(b"PK")
    assert "Rerun any shard" in command("merge", out, status=2).err
    run_shards(study, out, 2, [1])
    command("merge", out)
    assert computed(study) == 2 * 600
    assert_same_results(out, whole)


@pytest.mark.parametrize(
    ("option", "words"), [(("--seed", 8), "different study"), (("--replicates", 300), "600 replicates")]
)
def test_a_shard_of_another_run_cannot_join(study, out, option, words):
    run_shards(study, out, 2, [1])
    before = contents(out)
    assert words in command("run", study, "-o", out, "--shard", "2/2", *option, status=2).err
    assert contents(out) == before


def test_forced_shards_keep_each_other_and_the_old_results_until_the_merge(study, out, whole):
    command("run", study, "-o", out, "--seed", 8)
    old = (out / "trajectories.nc").read_bytes()
    run_shards(study, out, 3, None, "--force")
    assert (out / "trajectories.nc").read_bytes() == old
    command("merge", out)
    assert_same_results(out, whole)


def test_a_late_shard_or_merge_leaves_finished_results_alone(study, out):
    command("run", study, "-o", out)
    before, _ = contents(out), computed(study)
    run_shards(study, out, 3, [2])
    command("merge", out)
    assert (contents(out), computed(study)) == (before, 0)


def test_nothing_is_removed_if_the_merged_file_does_not_read_back(study, out, monkeypatch):
    from mse.results.files.new_file import NewFile

    def put_wrongly(self, name, index, values, put=NewFile.put):
        put(self, name, index, values)
        if name == "catch":
            self._file[name][0, 0, 0, 0] = -1

    run_shards(study, out, 2)
    before = contents(out)
    monkeypatch.setattr(NewFile, "put", put_wrongly)
    assert "did not read back" in command("merge", out, status=1).err
    assert contents(out) == before


def test_few_stored_trajectories_give_the_same_metrics(study, out, whole):
    options = ["--set", "storage={variables: [ssb], replicates: 70, compress: true}"]
    run_shards(study, out, 5, None, "--replicates", 50, *options)
    command("merge", out)
    run_shards(study, out, 3, None, *options)
    command("merge", out)
    assert computed(study) == 2 * 600
    assert (out / "metrics.csv").read_bytes() == (whole / "metrics.csv").read_bytes()
    stored = xr.load_dataset(out / "trajectories.nc")
    assert set(stored) == {"ssb", "status", "history_ssb", "history_status", "reference_point"}
    assert stored.ssb.encoding["zlib"]
    assert_same_values(stored, xr.load_dataset(whole / "trajectories.nc")[list(stored)].isel(replicate=slice(70)))
