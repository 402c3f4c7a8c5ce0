"""Each command's function, and how what they return is shown."""

import pkgutil
from html.parser import HTMLParser

import pandas as pd
import pytest
from support.runs import command
from support.scored_study import study, write_study

import mse
from mse.cli import COMMANDS

OTHER_NAMES = {
    "metrics": "evaluate",
    "report": "write_report",
    "import": "import_assessment",
    "export": "export_csv",
    "index": "trawl_index",
}
MARKUP = "<img src=x>&amp;"


class Page(HTMLParser):
    def __init__(self, shown):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(shown._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def test_every_command_has_a_function_that_no_package_hides():
    assert {OTHER_NAMES.get(name, name) for name in COMMANDS} <= set(mse.__all__)
    assert not set(mse.__all__) & {module.name for module in pkgutil.iter_modules(mse.__path__)}


def test_reference_points_are_a_data_frame():
    points = mse.references(study(replicates=4)).points.set_index(["point", "om"])["median"]
    assert points["B0"].tolist() == pytest.approx([1000, 1000]) and points["LRP"].tolist() == pytest.approx([300, 300])
    scanned = mse.references(study(replicates=4), stochastic=True, limit=300, grid_points=5.0, years=20, threads=1)
    assert scanned.grid.groupby("om").size().tolist() == [5, 5] and "F05" in set(scanned.points.point)
    with pytest.raises(mse.InputError, match="grid_points: must be a whole number"):
        mse.references(study(replicates=4), stochastic=True, grid_points=2.5)


def test_a_replay_gives_the_tac_of_the_run():
    results = mse.run(study(replicates=4), threads=1)
    cell = {"om": results.layout.labels["om"][1], "mp": "rate", "replicate": 2, "year": 2024}
    seen = mse.replay(study(replicates=4), **cell)
    assert seen.failure is None and seen.tac == pytest.approx(results.trajectories.tac.sel(cell).item(), rel=1e-6)
    assert seen.tac == pytest.approx(0.1 * seen.data.acoustic.dropna().iloc[-1])


def test_a_run_in_shards_is_submitted_followed_and_merged(tmp_path):
    path, out = write_study(tmp_path, replicates=4), tmp_path / "out"
    planned = mse.submit(path, shards=2, output=out, dry_run=True, sbatch="--time=5")
    assert "--array=1-2" in str(planned) and "--time=5" in str(planned) and not (planned.jobs or out.exists())
    command("run", path, "-o", out, "--shard", "1/2")
    assert mse.status(out).missing == [2]
    command("run", path, "-o", out, "--shard", "2/2")
    pd.testing.assert_frame_equal(mse.merge(out).tidy_metrics(), mse.run(path, threads=1).tidy_metrics())


def test_init_returns_only_the_files_that_it_wrote(tmp_path):
    first, *_ = mse.init(tmp_path)
    first.unlink()
    assert mse.init(tmp_path) == [first]


def test_a_notebook_shows_names_as_text():
    keys = study(replicates=4)
    keys["procedures"] = {MARKUP: keys["procedures"]["rate"]}
    keys["metrics"][MARKUP] = {"type": "mean", "of": "ssb"}
    tuning = {"maximise": "yield", "procedures": {MARKUP: {"rule.rate": {"lowest": 0.1, "highest": 0.2, "step": 0.1}}}}
    data = pd.DataFrame({"year": [2020], "acoustic": [500], MARKUP: [1]})
    advice = mse.advise(keys["procedures"][MARKUP], data)
    for shown in (mse.load(keys), mse.run(keys, threads=1), mse.tune(keys, tuning, threads=1), advice, mse.check(keys)):
        page = Page(shown)
        assert "img" not in page.tags and any(MARKUP in text for text in page.texts)
    assert "\nTAC for 2021: 50" in Page(advice).texts
