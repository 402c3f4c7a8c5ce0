"""The arithmetic of cutting up work, against plain sets of (model, replicate)."""

import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mse.errors import InputError
from mse.numerics.cores import available_cores
from mse.results.layout import Block
from mse.simulation.execution.blocks import Shard, cut, ranges, shards_of, without

seeded = settings(derandomize=True, deadline=None, database=None)
blocks = st.builds(
    lambda om, start, n: Block(om, start, start + n), st.integers(0, 2), st.integers(0, 9), st.integers(1, 9)
)


def cells(work):
    return [(block.om, replicate) for block in work for replicate in range(block.start, block.stop)]


@seeded
@given(st.integers(1, 5), st.integers(1, 12), st.integers(1, 70))
def test_shards_hold_every_replicate_once_in_equal_shares(models, replicates, count):
    shares = [cells(Shard(number, count).blocks(models, replicates)) for number in range(1, count + 1)]
    assert [cell for share in shares for cell in share] == [(m, r) for m in range(models) for r in range(replicates)]
    assert max(map(len, shares)) - min(map(len, shares)) <= 1


@seeded
@given(st.lists(blocks, max_size=4), st.integers(1, 80))
def test_missing_work_is_traced_to_its_shards(missing, count):
    expected = [n for n in range(1, count + 1) if set(cells(Shard(n, count).blocks(3, 18))) & set(cells(missing))]
    assert shards_of(missing, count, 3, 18) == expected


@seeded
@given(blocks, st.lists(blocks, max_size=5))
def test_what_is_left_is_the_difference(wanted, done):
    assert cells(without([wanted], done)) == sorted(set(cells([wanted])) - set(cells(done)))


@seeded
@given(st.integers(1, 3000), st.integers(1, 1000), st.integers(1, 9))
def test_blocks_cover_the_work_and_are_not_too_large(replicates, largest, fewest):
    work = Shard(2, 3).blocks(4, replicates)
    block_results = cut(work, largest, fewest)
    assert sorted(cells(block_results)) == cells(work)
    assert all(0 < len(block_result) <= largest for block_result in block_results)


def test_numbers_are_written_as_schedulers_take_them():
    assert ranges([1, 2, 3, 5, 7, 8]) == "1-3,5,7-8"


@pytest.mark.parametrize("text", ["0/4", "5/4", "1/0", "3", "-1/4", "a/b", "/4", "1/4/2", "1/1000000"])
def test_a_bad_shard_is_refused(text):
    with pytest.raises(InputError, match="must be I/N"):
        Shard.parse(text)


def test_threads_follow_the_allocation_not_the_node(monkeypatch, tmp_path):
    quota = tmp_path / "cpu.max"
    monkeypatch.setattr("mse.numerics.cores._USUAL_MOUNT", tmp_path)
    monkeypatch.setattr("mse.numerics.cores._PROCESS", tmp_path)
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: set(range(8, 14)), raising=False)
    assert available_cores() == 6
    quota.write_text("450000 100000")
    assert available_cores() == 5
    os.environ["SLURM_CPUS_PER_TASK"] = "3"
    assert available_cores() == 3
