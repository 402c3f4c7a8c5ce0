"""The importers of R's files. The made-up stock, its SSB and its catch come from tests/data/r/make.R."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from support import third_party
from support.documents import ROOT

from mse.conditioning.importers.formats import format_of
from mse.conditioning.importers.import_model import import_assessment, read_source
from mse.conditioning.importers.imported_stock import ImportOptions
from mse.conditioning.importers.stock_recruit import spawning_per_recruit, with_stated_curve
from mse.errors import InputError
from mse.operating_model.model import history_of

DATA = ROOT / "tests" / "data" / "r"
EXPECTED = np.genfromtxt(DATA / "expected.csv", delimiter=",", names=True)


def stock_in(path, replicates=1):
    return read_source(format_of(path), path, ImportOptions(replicates)).stock


@pytest.mark.parametrize("name", ["sam.rds", "asap.rdat", "wham.rds", "wham_1.rds", "flr.RData"])
def test_each_format_gives_the_same_stock(tmp_path, name):
    imported = import_assessment(DATA / name, tmp_path, replicates=1)
    history = history_of(imported.model, replicates=1)
    np.testing.assert_allclose(history["ssb"][:, 0], EXPECTED["ssb"], rtol=1e-4)
    np.testing.assert_allclose(history["catch"][:, 0], EXPECTED["catch"], rtol=1e-4)
    assert imported.stock.fbar_ages == (2, 3)
    (survey,) = imported.stock.surveys.values()
    assert (survey.timing, len(survey.observed)) == (0.5, 12)


def test_the_chosen_objects_are_named():
    notes = " ".join(stock_in(DATA / "flr.RData").notes)
    assert "the object assessed" in notes
    assert "flr_indices.rds" in notes


def test_replicates_have_the_sources_errors_and_follow_their_cohorts():
    stock = stock_in(DATA / "sam.rds", 1000)
    numbers, catch = stock.numbers_at_age(), stock.catches()["fishery"]
    np.testing.assert_allclose(np.log(numbers[-1]).std(axis=1), [0.4, 0.3, 0.2, 0.2], rtol=0.08)
    np.testing.assert_allclose(stock.ssb()[:, 0], EXPECTED["ssb"])
    np.testing.assert_allclose(catch[:-1] / EXPECTED["catch"][:-1, None], 1, rtol=1e-6)
    survivors = (numbers * np.exp(-stock.total_mortality()))[:-1]
    np.testing.assert_allclose(numbers[1:, 1:3], survivors[:, :2])
    np.testing.assert_allclose(numbers[1:, 3], survivors[:, 2:].sum(axis=1))


@pytest.mark.parametrize(("name", "errors"), [("wham.rds", 0.2), ("wham_1.rds", [0.4, 0.3, 0.2, 0.1])])
def test_wham_has_a_covariance_or_only_the_error_of_ssb(name, errors):
    numbers = stock_in(DATA / name, 1000).numbers_at_age()
    np.testing.assert_allclose(np.log(numbers[-1]).std(axis=1), errors, rtol=0.08)


@pytest.mark.parametrize(
    ("kind", "b", "shape"),
    [
        ("beverton_holt", 0.002, lambda ssb: ssb / (1 + 0.002 * ssb)),
        ("ricker", 0.0004, lambda ssb: ssb * np.exp(-0.0004 * ssb)),
        ("hockey_stick", 1500, lambda ssb: np.minimum(ssb, 1500)),
    ],
)
def test_a_stated_curve_replaces_b0_and_has_its_steepness(kind, b, shape):
    stock = replace(stock_in(DATA / "sam.rds"), recruitment=None)
    a = np.exp(np.log(stock.numbers[1:, 0] / shape(EXPECTED["ssb"][:-1])).mean())
    curve = with_stated_curve(stock, kind, a, b).curve
    r0 = a * shape(curve.b0) * np.exp(curve.sigma**2 / 2)
    assert r0 * spawning_per_recruit(stock, curve.biology_years) == pytest.approx(curve.b0)
    assert shape(0.2 * curve.b0) / shape(curve.b0) == pytest.approx(curve.steepness)
    assert with_stated_curve(stock, kind, 10 * a, b).recruitment is None


def test_openmse_is_fished_to_its_depletion():
    """With constant recruits of age 0 and every older fish weighing 1, SSB is R / (exp(Z) - 1)."""
    stock = stock_in(DATA / "openmse.rds", None)
    np.testing.assert_allclose(
        stock.total_mortality()[-1, 0], np.log1p(np.expm1(0.2) / np.array([0.5, 0.3])), rtol=1e-4
    )
    np.testing.assert_allclose(stock.curve.b0, 1000 / np.expm1(0.2))
    assert stock_in(DATA / "openmse.rds").ssb().shape == (40, 1)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("wham_regions.rds", "has 2 regions"),
        ("flr_rate.rds", 'has the units "hr"'),
        ("flr_two.RData", "more than one assessed FLStock: assessed and other"),
        ("openmse_range.rds", "@h is a range"),
        ("kinds_3_xz.rds", "holds no fit of SAM"),
    ],
)
def test_what_cannot_be_imported_is_named(name, message):
    with pytest.raises(InputError, match=message):
        stock_in(DATA / name)


@pytest.mark.parametrize(
    "place",
    [
        "sam/nscod/fit.expected.Rdata",
        "asap/nefsc_yellowtail/NEFSC_YT_ORIGINAL.RDAT",
        "wham/vign_10_mod_1/vign_10_mod_1.RData",
        "flr/ple4sex/ple4sex.RData",
        "openmse/DFO_BoF_Herring_2018/DFO_BoF_Herring_2018.rda",
    ],
)
def test_real_stocks_have_their_own_ssb(place):
    with third_party.for_test("assessments/expected.csv").open(newline="", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if (row["name"], row["quantity"]) == (place.split("/")[1], "ssb")]
    ssb = stock_in(third_party.for_test(f"assessments/{place}")).ssb()[:, 0]
    np.testing.assert_allclose(ssb, [float(row["value"]) for row in rows], rtol=1e-5)


def test_a_little_spawning_at_age_0_goes_to_older_fish(tmp_path):
    ssb = history_of(import_assessment(DATA / "openmse_age_0.rds", tmp_path).model, replicates=2)["ssb"]
    np.testing.assert_allclose(ssb[0], 1000 * (0.02 + 1 / np.expm1(0.2)), rtol=1e-4)
