"""The compiled derivatives, against finite differences of the compiled objective."""

from dataclasses import replace

import numpy as np
import pytest
from support.assessments import tangled_inputs, with_iscam_options

from mse.assessment.catch_at_age.core.arrays import HIGH_F, Observations
from mse.assessment.catch_at_age.core.optimiser import Solver
from mse.assessment.catch_at_age.model import CatchAtAge, mortality_basis
from mse.conditioning.fit.catch_at_age.optimum import States


def somewhere(model, shrink=0.0):
    theta = model.cold_start(model.solver())
    theta += np.random.default_rng(1).normal(0, 0.2, theta.shape) * np.where(model.start_spread() < 0.1, 0.2, 1)
    theta[:, model.slots["recruits"]] -= shrink
    return theta


@pytest.mark.parametrize("options", [replace, with_iscam_options], ids=["defaults", "iSCAM's options"])
@pytest.mark.parametrize(("first_age", "ricker", "shrink"), [(2, False, 0), (0, True, 0), (1, False, 2.2)])
def test_the_gradient_is_exact(first_age, ricker, shrink, options):
    model = CatchAtAge(options(tangled_inputs(first_age, ricker)))
    theta, solver = somewhere(model, shrink), model.solver()
    gradient = solver.evaluate(theta).gradient[0].copy()
    assert (solver.stock.objective[0, HIGH_F] > 0) == (shrink > 0)
    steps = 1e-5 * np.eye(theta.size)
    values = np.array([solver.evaluate(x[None]).value[0] for x in np.vstack([theta + steps, theta - steps])])
    differences = (values[: theta.size] - values[theta.size :]) / 2e-5
    free = model.model.free
    assert (gradient[free] != 0).all()
    np.testing.assert_allclose(gradient[free], differences[free], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("options", [replace, with_iscam_options], ids=["defaults", "iSCAM's options"])
def test_the_information_is_the_hessian_where_the_data_are_as_expected(options):
    inputs = options(tangled_inputs())
    model = CatchAtAge(inputs)
    theta = somewhere(model)
    states = States.at(model, theta)

    def perfect(name, gear):
        values = states.index(name) if name in inputs.surveys else gear.values
        if gear.catch_sigma:
            values = np.where(gear.values > 0, states.catch(name), gear.values)
        return replace(gear, values=values, counts=50 * states.proportions(name))

    gears = {
        key: {name: perfect(name, gear) for name, gear in getattr(inputs, key).items()} for key in ("fleets", "surveys")
    }
    model = CatchAtAge(replace(inputs, **gears))
    model.observed.innovation_mean[:, model.model.first_deviation :] = states.innovations / inputs.sigma
    model.observed.prior_mean[:] = states.theta[:, : model.observed.prior_mean.size]
    solver = model.solver()
    solver.minimise(theta, tolerance=np.inf)
    factor = np.tril(solver._search.factor[: theta.size, : theta.size, 0])
    steps = 1e-5 * np.eye(theta.size)
    hessian = (States.at(model, theta + steps).gradient - States.at(model, theta - steps).gradient) / 2e-5
    free = np.ix_(model.model.free, model.model.free)
    np.testing.assert_allclose((factor.T @ factor)[free], hessian[free], rtol=1e-4, atol=1e-4)


def test_the_optimum_is_the_one_that_scipy_finds():
    from scipy.optimize import minimize

    model = CatchAtAge(tangled_inputs())
    solver = model.solver()
    ours = solver.minimise(model.cold_start(solver), 1e-6)
    value, theta = ours.value[0], ours.theta[0].copy()

    def objective(x):
        outcome = solver.evaluate(x[None])
        return outcome.value[0], outcome.gradient[0].copy()

    theirs = minimize(objective, theta + 0.05, jac=True, method="BFGS")
    assert value == pytest.approx(theirs.fun, abs=1e-6)
    np.testing.assert_allclose(theta, theirs.x, atol=1e-3)


@pytest.mark.parametrize("options", [replace, with_iscam_options], ids=["defaults", "iSCAM's options"])
def test_a_replicate_ends_on_the_same_bits_whatever_the_others_in_its_tile(options):
    """The others have gaps, closures and samples in other years, and start nearer, further or where no stock is."""
    model, random, count = CatchAtAge(options(tangled_inputs())), np.random.default_rng(2), 19
    observed = Observations(*(array.repeat(count, axis=0) for array in model.observed))
    first_survey, exact_fleet = model.spawners + 1, model.rows["net"]
    observed.value[..., first_survey:][random.random(observed.value[..., first_survey:].shape) < 0.3] = np.nan
    observed.value[..., exact_fleet] *= random.choice([0, 1, 6], observed.value.shape[:2], p=[0.2, 0.7, 0.1])
    observed.counts[random.random(observed.counts.shape[:3]) < 0.4] = 0
    theta = somewhere(model).repeat(count, axis=0)
    theta[:, model.slots["recruits"]] -= random.uniform(0, 3, (count, 1))
    theta[5] = np.nan
    together = Solver(model.model, observed)
    together.minimise(theta, 1e-4)
    assert together.outcome.value[5] == np.inf and len(set(together.outcome.steps)) > 5
    for row in np.flatnonzero(np.isfinite(together.outcome.value)):
        alone = Solver(model.model, Observations(*(array[[row]] for array in observed)))
        alone.minimise(theta[[row]], 1e-4)
        for ours, theirs in zip((*alone.outcome, *alone.stock), (*together.outcome, *together.stock), strict=True):
            np.testing.assert_array_equal(ours[0], theirs[row])


def test_fixed_parameters_stay_put():
    model = CatchAtAge(replace(tangled_inputs(), unfished=True, mortality_cv=0))
    solver, fixed = model.solver(), ~model.model.free
    outcome = solver.minimise(model.cold_start(solver), 1e-4)
    assert outcome.distance[0] < 1e-4
    assert fixed.sum() == 8
    np.testing.assert_array_equal(outcome.theta[0, fixed], model.prior_mean[0, fixed])


def test_equal_steps_make_log_m_a_straight_line():
    np.testing.assert_allclose(mortality_basis(23, 0.1, 5)[:, 1:].sum(axis=1), np.arange(23) / 5, atol=1e-12)
