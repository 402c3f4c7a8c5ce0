"""The ICES category 3 rules against the worked example of cat3advice, and on small made-up tables."""

import csv
from pathlib import Path

import pytest
from support import third_party

import mse
from mse.cli import main
from mse.io.yaml.files import dump_yaml

SHIPPED = Path(__file__).parents[3] / "management_procedures"


def terms(given):
    return {step.name: step.value for step in given.steps}


def test_western_channel_plaice(tmp_path):
    folder = third_party.for_test("management/ices_category_3")
    tables = [folder / "catch.csv", folder / "index.csv"]
    lengths = {"table": folder / "lengths.csv", "name": "lengths"}

    def advise(name, data, year=2023, **keys):
        keys = {f"rule.{key}": value for key, value in (keys | {"survey": "index"}).items()}
        return mse.advise(SHIPPED / f"{name}.yaml", data, years=year, adopted=year, columns={"tac": "advice"}, set=keys)

    plaice = {"k": 0.1, "reference_length": {"linf": 585, "lc": 264}, "discard_rate": 0.27}
    advice = {
        "rfb": advise("rfb", [*tables, lengths], **plaice),
        "rb": advise("rb", tables),
        "chr": advise("chr", [*tables, lengths], reference_length=330, discard_rate=0.27),
    }
    assert [each.warnings for each in advice.values()] == [[], [], []]
    found = terms(advice["rfb"])
    found |= {"lc_pooled": found["lc"], "lref": found["reference_length"]}
    for name, given in advice.items():
        found |= {f"{name}_{key}": value for key, value in terms(given).items()} | {f"{name}_advice": given.tac[2023]}
    found |= {f"chr_harvest_rate_{s.how[-4:]}": s.value for s in advice["chr"].steps if s.name == "harvest_rate"}
    for year in range(2014, 2022):
        found[f"lc_{year}"] = terms(advise("rfb", [*tables, lengths], year + 2, lc_of=1, **plaice))["lc"]
        found[f"lmean_{year}"] = terms(advise("rfb", [*tables, lengths], year + 2, lc=260, **plaice))["mean_length"]

    tuned = advise(
        "chr",
        folder / "tuned_chr.csv",
        2025,
        reference_length=None,
        reference_years=[2003, 2023],
        rate_multiplier=0.66,
        multiplier=1,
        mean_of=2,
        trigger_multiple=3.7,
        trigger_year=2007,
        discard_survival=0.5,
        discard_years=[2012, 2023],
        last_advice_discards=325,
    )
    found |= {f"tuned_{key}": value for key, value in terms(tuned).items()}
    found |= {"tuned_advice": tuned.tac[2025], "tuned_discard_percent": 100 * found["tuned_discard_rate"]}

    with (folder / "expected.csv").open(encoding="utf-8") as file:
        # The mean catch is an alternative to the last advice, which the example does not go on to use.
        rows = [row for row in csv.DictReader(file) if row["quantity"] != "mean_catch_last_3"]
    assert len(rows) == 44
    for row in rows:
        assert found[row["quantity"]] == pytest.approx(float(row["value"]), abs=float(row["tolerance"]), rel=0), row


@pytest.fixture
def advise(tmp_path, monkeypatch):
    """Advice for 2006 from an index that starts in 2001, a catch of 100, and a last TAC of 200."""
    monkeypatch.chdir(tmp_path)
    lengths = {2004: [1, 4, 8, 8], 2005: [1, 6, 3, 1]}
    rows = [f"{year},{at},{n}" for year, own in lengths.items() for at, n in zip((9.5, 10, 10.5, 11), own, strict=True)]
    Path("lengths.csv").write_text("\n".join(["year,length,numbers", *rows]))

    def advise(index, years=2006, **rule):
        rows = [f"{year},{value},100,{200 if year == 2005 else ''}" for year, value in enumerate(index, 2001)]
        Path("data.csv").write_text("\n".join(["year,spawn,catch,tac", *rows]))
        Path("mp.yaml").write_text(dump_yaml({"rule": {"survey": "spawn", **rule}}))
        tables = ["data.csv", {"table": "lengths.csv", "name": "lengths"}]
        return mse.advise("mp.yaml", tables, years=years, adopted=2006)

    return advise


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        ([1, 1, 1, 2.2, 2.2], 200 * 2.2 * 0.5),
        ([1, 1, 1, 3, 3], 200 * 1.2),
        ([4, 4, 4, 1, 2], 200 * 0.7),
        ([4, 4, 4, 2, 1], 200 * 1.5 / 4 / 1.4 * 0.5),  # b < 1, so there is no clause
        ([1, "", 3, "", 4.4], 200 * 2.2 * 0.5),  # the windows are of calendar years
    ],
)
def test_rb_and_the_stability_clause(advise, index, expected):
    assert advise(index, type="rb").tac[2006] == pytest.approx(expected)


def test_the_trigger_is_kept_from_first_use(advise):
    given = advise([4, 4, 4, 4, 2, 1], (2006, 2007), type="rb")
    assert [step.value for step in given.steps if step.name == "b"] == pytest.approx([2 / 2.8, 1 / 2.8])


def test_rfb_prints_each_term(advise, capsys):
    # Pooled, the classes hold 2, 10, 11 and 9 fish, so Lc is 10. The mean above it is 10.25 in 2005.
    given = advise([1, 1, 1, 1, 1.4], type="rfb", k=0.2, reference_length={"linf": 14})
    assert given.tac[2006] == pytest.approx(200 * 1.2 * 10.25 / 11 * 0.9)
    assert main(["advise", "mp.yaml", "data.csv", "lengths=lengths.csv", "--adopted", "2006"]) == 0
    printed = {line.split()[0] for line in capsys.readouterr().out.splitlines() if line}
    assert printed >= {"r", "f", "b", "m", "lc", "mean_length", "reference_length", "before_clause"}


def test_chr_takes_its_rate_from_the_years_of_large_fish(advise):
    # The mean length is 10.6 in 2004.
    given = advise([1, 1, 1, 2, 8], type="chr", reference_length=10.5, stability_clause=False)
    assert given.tac[2006] == pytest.approx(8 * 100 / 2 * 0.5)
    with pytest.raises(mse.InputError, match="no year with a catch and an index has a mean length above"):
        advise([1, 1, 1, 2, 8], type="chr", reference_length=10.7)


def test_bad_lengths_are_refused(advise):
    with pytest.raises(mse.InputError, match="same unit"):
        advise([1] * 5, type="rfb", k=0.1, reference_length={"linf": 1.4})
    Path("lengths.csv").write_text("year,length,numbers\n2005,10,1\n2005,10,2\n")
    with pytest.raises(mse.InputError, match=r"lengths.csv:3.*has that length already"):
        advise([1] * 5, type="rfb", k=0.1, reference_length=11)
