"""Fits from iSCAM's input files: small ones written here, and real ones where they are at hand."""

import numpy as np
import pytest
from support import real_stocks, third_party
from support.mangling import mangled

import mse
from mse.conditioning.fit.catch_at_age.data import fit_data, load_fit_file
from mse.conditioning.fit.documents import read_documents
from mse.conditioning.importers.iscam.report_file import read_report

DAT = """\
1 1 1        # areas, groups, sexes
2001 2008    # years
2 5          # ages
4            # gears
0.7 0.3 0 0
30 0.5 0 5e-6 3
2.5 0.5
1 0.2, 0.9, 1, 1   # maturity
0 0 0 0      # delay difference
9            # catches
2001 1 1 1 0 1 3
2002 1 1 1 0 1 4
2003 1 1 1 0 1 5
2004 1 1 1 0 1 4.5
2006 1 1 1 0 1 2
2007 1 1 1 0 1 3
2008 1 1 1 0 1 2.5
2003 2 1 1 0 1 1
2004 2 1 1 0 1 0.5
2            # surveys
4 3
3 1          # types
2001 30 3 1 1 0 1 0.5
2003 24 3 1 1 0 1 0.5
2005 20 3 1 1 0 1 0.5
2008 26 3 1 1 0 1 0.5
2004 900 4 1 1 0 2 0.25
2006 700 4 1 1 0 2 0.25
2007 800 4 1 1 0 2 0.25
1            # age samples
3
2 5          # their ages
40           # size
1            # of ages
2002 1 1 1 0 10 50 25 15
2004 1 1 1 0 20 40 30 10
2007 1 1 1 0 30 80 50 40
1 2          # weights
-2003 1 1 1 0 0.05 0.08 0.1 0.12
2004 1 1 1 0 0.06 -99 0.11 0.13
1 0
999
"""
CTL = """\
7
5 -5 15 4 0 -5 15        # log_ro
0.8 0.2 1 4 3 6 2        # steepness
-1 -5 5 3 1 -0.7 0.2     # log_m
5 -5 15 1 0 -5 15
5 -5 15 1 0 -5 15
0.2 0.001 0.999 -3 3 1 1 # rho
1.25 0.01 5 -4 4 1 1     # vartheta
1 2 0 0 -1 -1 -1 -1
-12345
1 6 6 6                  # types
3 4 2 2.5
0.25 0.5 0.1 1
0 0 0 0
0 0 0 0
2 -2 -3 -4               # phases
0 0 0 0
0 0 0 0
0 0 0 0
1 1 1 1                  # blocks
2001 2001 2001 2001
2
1 0                      # priors on q
-0.5 0
0.1 1
0                        # mean weights
1 0.2
0
2                        # curve
0.1 0.07
0                        # unfished
1                        # maternal
0.2 0.01 2
3 0.08 3                 # deviations in M
0.5
0                        # prospective
0 0
999
"""


def written(folder, *edits, dat=DAT, ctl=CTL):
    for old, new in edits:
        assert (dat + ctl).count(old) == 1
        dat, ctl = dat.replace(old, new), ctl.replace(old, new)
    if ctl:
        (folder / "STOCK.ctl").write_text(ctl)
    (folder / "stock.dat").write_text(dat)
    return folder / "stock.dat"


def test_the_data_are_read_by_the_format(tmp_path):
    inputs = load_fit_file(written(tmp_path), {}).inputs
    assert (inputs.years, inputs.ages, inputs.spawning_time) == (range(2001, 2009), range(2, 6), (0.5, 0.5))
    assert inputs.fleets["gear_1"].values.tolist() == [[3, 4, 5, 4.5, 0, 2, 3, 2.5]]
    assert inputs.fleets["gear_2"].values.tolist() == [[0, 0, 1, 0.5, 0, 0, 0, 0]]
    np.testing.assert_allclose(inputs.fleets["gear_1"].counts[0, 6], [6, 16, 10, 8])
    np.testing.assert_array_equal(inputs.surveys["survey_1"].values, [[30, np.nan, 24, np.nan, 20, np.nan, np.nan, 26]])
    grown = 5e-6 * (30 * (1 - np.exp(-0.5 * np.arange(2, 6)))) ** 3
    expected = [[0.05, 0.08, 0.1, 0.12]] * 3 + [[0.06, grown[1], 0.11, 0.13]] + [grown] * 4
    np.testing.assert_allclose(inputs.fecundity[0], np.multiply(expected, [0.2, 0.9, 1, 1]))
    numbers = inputs.surveys["survey_2"]
    assert numbers.timing == (0.25, 0.25)
    assert (numbers.weight == 1).all()


def test_the_controls_become_priors_and_fixed_values(tmp_path):
    source = load_fit_file(written(tmp_path), {})
    inputs = source.inputs
    assert inputs.ricker
    assert inputs.r0 is None
    # The log density of Beta(6, 2) peaks at 5/6, with the curvature 5 / (5/6)^2 + 1 / (1/6)^2. It spans 0.2 to 1.
    mode = 0.2 + 0.8 * 5 / 6
    assert inputs.steepness == pytest.approx((mode, 0.8 * 43.2**-0.5 / mode))
    assert (inputs.mortality[0, 0, 0], np.log1p(inputs.mortality_cv**2)) == pytest.approx((np.exp(-0.7), 0.04))
    assert (inputs.mortality_drift, inputs.mortality_spacing) == (0.08, 3.5)
    assert (inputs.mortality_trend, inputs.free_start, inputs.fleets["gear_1"].catch_sigma) == (True, True, 0.07)
    # The total variance is 0.8, and a fifth of it is the surveys', whose weights average 10/7.
    assert inputs.sigma == pytest.approx(0.8)
    assert [survey.sigma[0] for survey in inputs.surveys.values()] == pytest.approx([0.4 * 10 / 7, 0.4 * 5 / 7])
    assert (source.weights.recruitment_sigma, source.weights.index_sigma) == (None, {})
    q = inputs.surveys["survey_1"].q
    assert (np.log(q.median), q.sigma) == pytest.approx((-0.5, 0.1))
    assert inputs.surveys["survey_1"].analytic_q
    assert inputs.surveys["survey_2"].q is None
    curve = 1 / (1 + np.exp(-(np.arange(2, 6) - 4) / 0.5))
    np.testing.assert_allclose(inputs.fleets["gear_2"].availability[0, 0], curve / curve[-1])


LOGISTIC_AGES = "1 2 0 0 -1", "1 1 0.15 0 -1"


def test_the_controls_choose_the_age_likelihood_and_the_priors_on_the_variance(tmp_path):
    priors = ("0.001 0.999 -3 3 1 1", "0 1 3 3 4 9"), ("5 -4 4 1 1", "5 4 4 20 25")
    source = load_fit_file(written(tmp_path, LOGISTIC_AGES, *priors), {})
    assert source.inputs.fleets["gear_1"].logistic.pool_below == 0.15
    share, precision = source.keys.total_variance.index_share, source.keys.total_variance.precision
    assert (share.alpha, share.beta, precision.shape, precision.rate) == pytest.approx((4, 9, 20, 25))


def test_the_users_keys_replace_the_options_that_they_contradict(tmp_path):
    settings = {
        "fleets.gear_1.age_samples.size": 20,
        "natural_mortality.drift": 0,
        "recruitment.sigma": 0.5,
        "surveys.*.sigma": 0.25,
        "surveys.survey_1.q.cv": 0,
    }
    source = load_fit_file(written(tmp_path, LOGISTIC_AGES), settings)
    inputs, survey = source.inputs, source.inputs.surveys["survey_1"]
    assert (inputs.fleets["gear_1"].logistic, inputs.fleets["gear_1"].counts[0, 1].sum()) == (None, pytest.approx(20))
    assert (inputs.mortality_trend, inputs.sigma, survey.sigma[0], survey.analytic_q) == (False, 0.5, 0.25, False)
    with pytest.raises(mse.InputError, match="size has no effect with multivariate_logistic"):
        load_fit_file(source.path, settings | {"fleets.gear_1.age_samples.multivariate_logistic.pool_below": 0.1})


def test_a_prior_on_q_keeps_its_meaning_when_selectivity_is_rescaled(tmp_path):
    survey = load_fit_file(written(tmp_path, ("1 0                      #", "1 1 #")), {}).inputs.surveys["survey_2"]
    np.testing.assert_allclose(survey.q.median * survey.availability[0, 0], 1 / (1 + np.exp(2.5 - np.arange(2, 6))))


@pytest.mark.parametrize("ctl", [CTL, ""], ids=["with a .ctl", "without"])
def test_a_dat_gives_a_model_that_runs(tmp_path, ctl):
    fit = mse.fit(written(tmp_path, ctl=ctl), output=tmp_path / "fit", replicates=3)
    assert ("No .ctl" in fit.notes) == (not ctl)
    keys = {"projection_years": 1, "replicates": 3, "procedures": {"none": {"rule": {"type": "fixed_tac", "tac": 0}}}}
    run = mse.run(keys | {"operating_models": {"fitted": str(tmp_path / "fit" / "operating_model.yaml")}}, threads=1)
    np.testing.assert_allclose(run.trajectories.history_ssb[0].T, fit.replicate_ssb, rtol=1e-4)


@pytest.mark.parametrize("rest", ["0 0\n0 0 0 0", "0\n0 0 0 0", "0 0", "0"])
def test_each_versions_unused_numbers_are_skipped(tmp_path, rest):
    path = written(tmp_path, ("1 0.2, 0.9, 1, 1   # maturity\n0 0 0 0", rest))
    inputs = load_fit_file(path, {}).inputs
    np.testing.assert_allclose(inputs.maturity[0, 0], 1 / (1 + np.exp(-(np.arange(2, 6) - 2.5) / 0.5)))
    assert inputs.fleets["gear_1"].values[0, 0] == 3


def test_prospective_years_are_dropped(tmp_path):
    path = written(tmp_path, ("0                        # prospective", "2"))
    assert load_fit_file(path, {}).inputs.years == range(2003, 2009)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("1 1 1        #", "1 1 2 #", "stock.dat:1: this model has 2 sexes"),
        ("2004 2 1 1 0 1", "2004 2 1 1 0 3", "stock.dat:19: gear 2 has a catch of roe"),
        ("2004 2 1 1 0 1", "2003 2 1 1 0 1", "the catch of gear 2 is given twice for 2003"),
        ("9            #", "8 #", "stock.dat:19: the number of surveys"),
        ("1            # of ages", "0", "gear 1 has samples of lengths"),
        ("2 5          # their ages", "1 4", "gear 1 has samples of ages 1-4"),
        ("800 4 1 1 0 2 0.25", "800 4 1 1 0 2 0.3", "survey 2 changes its gear or timing"),
        ("1 6 6 6 ", "3 6 6 6 ", "STOCK.ctl:11: gear 1 has selectivity of type 3"),
        ("1 1 1 1                  #", "2 1 1 1 2005 #", "gear 1 has selectivity in time blocks"),
        ("2 -2 -3 -4", "2 -1 -3 -4", "gear 2 mirrors the selectivity of gear 1"),
        ("1 0                      #", "1 2 #", "survey 2 has a random walk in q"),
        ("0                        # mean weights", "1", "mean weights cannot be fitted"),
        ("1                        # maternal", "1.2", "maternal effect"),
        ("-12345", "0 -12345", "must be -12345"),
    ],
)
def test_what_cannot_be_represented_is_refused_by_name(tmp_path, old, new, words):
    with pytest.raises(mse.InputError, match=words):
        load_fit_file(written(tmp_path, (old, new)), {})


def test_a_fit_file_overrides_a_dat_and_what_it_refuses(tmp_path):
    written(tmp_path, ("1 6 6 6 ", "3 6 6 6 "))
    keys = "data: stock.dat\nweight: 0.1\nfleets: {gear_1: {selectivity: dome}}\nsurveys: {survey_2: null}"
    (tmp_path / "fit.yaml").write_text(keys)
    source = load_fit_file(tmp_path / "fit.yaml", {"surveys.survey_1.q": None, "natural_mortality.cv": 0})
    inputs = source.inputs
    assert (inputs.fleets["gear_1"].shape, list(inputs.surveys)) == ("dome", ["survey_1"])
    assert (inputs.surveys["survey_1"].q, inputs.mortality_cv, inputs.mortality_drift) == (None, 0, 0.08)
    assert (source.biology.weight == 0.1).all()
    assert list(source.hashes) == ["fit.yaml", "stock.dat", "STOCK.ctl"]


def test_another_stocks_ctl_is_not_taken(tmp_path):
    other = written(tmp_path).with_name("other.dat")
    other.write_text(DAT)
    assert list(load_fit_file(other, {}).hashes) == ["other.dat"]


@pytest.mark.parametrize("name", ["stock.dat", "STOCK.ctl"])
def test_damaged_files_give_only_input_errors(tmp_path, name):
    path, target, refused = written(tmp_path), tmp_path / name, 0
    for damaged in mangled(target.read_bytes(), 80):
        target.write_bytes(damaged)
        try:
            load_fit_file(path, {})
        except mse.InputError:
            refused += 1
    assert refused


@pytest.mark.parametrize("stock", ["WCVI", "SOG"])
def test_bc_herring_agrees_with_iscam(stock):
    path, theirs = real_stocks.iscam_files(third_party.for_test("bc_herring"), stock)
    fit = mse.fit(path, replicates=1, set={"peels": 0})
    np.testing.assert_allclose(fit.ssb, theirs[:-1], rtol=0.01)
    report = read_report(path.with_name("iscam.rep"))
    np.testing.assert_allclose(2 * fit.age_sigma[:3] ** 2, report.vector("age_tau2"), rtol=0.01)
    for ours, name in ((fit.recruitment_sigma, "tau"), (fit.b0, "sbo"), (fit.q, "q")):
        np.testing.assert_allclose(ours, report.vector(name), rtol=0.01)


@pytest.mark.parametrize("steepness", [0.65, 0.95])
def test_nova_scotia_herring_agrees_with_the_earlier_fit(tmp_path, steepness):
    folder = third_party.for_test("swns_herring")
    path = real_stocks.swns_fit_file(folder, tmp_path, steepness, weirs=False)
    ssb = mse.fit(path, replicates=1, set={"peels": 0}).ssb
    assert real_stocks.agreement(ssb, real_stocks.earlier_swns_ssb(folder, steepness))[1] > 0.9


def test_the_file_that_names_the_inputs_points_to_the_data(tmp_path):
    (tmp_path / "iscam.dat").write_text("Herring.dat\nHerring.ctl\nHerring.pfc\n")
    with pytest.raises(mse.InputError, match=r'Fit "Herring\.dat" instead'):
        mse.fit(tmp_path / "iscam.dat")


def test_a_grid_can_choose_the_data_file(tmp_path):
    for stock in ("north", "south"):
        (tmp_path / stock).mkdir()
        name = written(tmp_path / stock).name
    (tmp_path / "fit.yaml").write_text(f'data: "{{stock}}/{name}"\ngrid: {{stock: [north, south]}}')
    documents = read_documents(tmp_path / "fit.yaml", {"surveys.*.q": 2})
    assert [document.files[1].parent.name for document in documents] == ["north", "south"]
    assert fit_data(documents[1]).inputs.surveys["survey_1"].q.median == 2
