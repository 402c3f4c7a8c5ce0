"""The yearly refit of the estimator `catch_at_age`, which gives reference points and a forecast."""

from dataclasses import replace

import numpy as np

from mse.assessment.catch_at_age.assumptions import AssumedBiology
from mse.assessment.catch_at_age.core.arrays import F_MARGIN
from mse.assessment.catch_at_age.core.optimiser import Solver
from mse.assessment.catch_at_age.estimator_keys import AssessedFleet, AssessedSurvey, EstimatorKeys
from mse.assessment.catch_at_age.forecasts import Outlook
from mse.assessment.catch_at_age.inputs import AssessmentInputs, Gear
from mse.assessment.catch_at_age.model import CatchAtAge
from mse.assessment.known_values import Axes
from mse.numerics.arrays import Array, Mask, Vector, stacked
from mse.numerics.roots import peak
from mse.operating_model.biology.recruitment import BevertonHolt, Ricker
from mse.population.equilibrium import LEAST_F, MOST_F, Equilibrium
from mse.population.life_table import LifeTable
from mse.population.stock_recruit import StockRecruit
from mse.procedures.assessed import some_replicates, summed
from mse.procedures.data import Data, record_of, rows_of, scale_catches

TOLERANCE = 1e-3
"""The fit has converged when it is within this many standard errors of the optimum."""
_LEAST_LANDED = 1e-9
_STATE = "catch_at_age/"


def refit(estimator: EstimatorKeys, data: Data) -> Vector:
    inputs, biology = _inputs(estimator, data)
    factors = _for_seasons(inputs, data)
    fleets = {name: replace(gear, weight=gear.weight * factors.get(name, 1)) for name, gear in inputs.fleets.items()}
    model = CatchAtAge(inputs := replace(inputs, fleets=fleets))
    solver = model.solver()
    with np.errstate(all="ignore"):  # A failed replicate's numbers mean nothing, and its estimate is NaN.
        converged = _search(model, solver, data)
        stock = solver.stock
        data.publish("estimated_B0", np.where(converged, stock.biology[:, 2], np.nan))
        for name, values in zip(
            ("estimated_FMSY", "estimated_BMSY"), _msy(model, solver, record_of(data).fishery.fbar_ages), strict=True
        ):
            data.publish(name, np.where(converged, values, np.nan))
        spawning = inputs.fecundity[:, -2:] * np.exp(-inputs.spawning_time[1] * stock.mortality[:, -2:])
        outlook = Outlook(
            numbers=stock.numbers,
            expected=stock.numbers[:, -1, 0] * np.exp(inputs.sigma**2 / 2 - stock.deviation[:, -1]),
            surveyed=np.any([np.isfinite(survey.values[:, -1]) for survey in inputs.surveys.values()], axis=0),
            last_ssb=_total(stock.numbers[:, -2], spawning[:, 0]),
            maturity=inputs.maturity[:, -1],
        )
        per_fish = spawning[:, 1] if estimator.of == "ssb" else biology.weight[:, -1]
        numbers = estimator.forecast.numbers(outlook, data)
        curves = {
            name: fleet.availability[:, :-1] * stock.curve[:, model.rows[name], None]
            for name, fleet in inputs.fleets.items()
        }
        fishing = {name: stock.f[:, :-1, row, None] * curve for row, (name, curve) in enumerate(curves.items())}
        past_recruits = stock.numbers[:, :-1, 0]
        data.publish_numbers(numbers, stock.mortality[:, :-1], fishing, recruits=past_recruits, selectivity=curves)
        scale_catches(data, {name: factor[:, -1].T for name, factor in factors.items()})
        return np.where(converged, _total(numbers, per_fish), np.nan)


def _for_seasons(inputs: AssessmentInputs, data: Data) -> dict[str, Array]:
    """Return each fleet's catch over that of a fleet with the same F all through the year, [replicate, year, age].

    A fleet that fishes late finds fewer fish, since more of the year's natural deaths have happened.
    """
    fishery, factors = record_of(data).fishery, {}
    for name in inputs.fleets:
        if (delays := fishery.delays(name, inputs.years)) is not None:
            factors[name] = np.exp(-inputs.mortality * some_replicates(delays, rows_of(data)).T[:, :, None])
    return factors


def _total(numbers: Array, per_fish: Array) -> Vector:
    """Sum over the ages of [replicate, age]. NumPy sums in memory order, so the layout is fixed first."""
    return np.ascontiguousarray(numbers * per_fish).sum(axis=1)


def _search(model: CatchAtAge, solver: Solver, data: Data) -> Mask:
    """Fit from the previous fit's values. Where that fails, try the default start, and then a larger stock."""

    def converged() -> Mask:
        return (solver.outcome.distance <= TOLERANCE) & (
            solver.stock.f.max(axis=(1, 2)) <= model.inputs.max_f + F_MARGIN
        )

    if earlier := {key.removeprefix(_STATE): value for key, value in data.state.items() if key.startswith(_STATE)}:
        solver.minimise(model.warm_start(earlier), TOLERANCE)
    for larger in (0.0, 1.5):
        if len(chosen := np.flatnonzero(~converged())):
            theta = model.cold_start(solver, chosen)
            theta[:, model.slots["recruits"]] += larger
            solver.minimise(theta, TOLERANCE, chosen=chosen)
    data.state.update({_STATE + name: values for name, values in model.split(solver.outcome.theta).items()})
    return converged()


def _inputs(estimator: EstimatorKeys, data: Data) -> tuple[AssessmentInputs, AssumedBiology]:
    """Build the inputs. Their last year is the one being advised, with no catch and the previous year's biology."""

    def extended(values: Array) -> Array:
        values = values[:1] if values.strides[0] == 0 else values
        return np.ascontiguousarray(np.concatenate([values, values[:, -1:]], axis=1))

    def counts(name: str, gear: AssessedFleet | AssessedSurvey) -> Array | None:
        if not gear.uses_samples(name in data.sampled):
            return None
        aged = np.nan_to_num(np.ascontiguousarray(data.age_samples(name)))
        if gear.sample_size is None:
            return aged
        return aged * (gear.sample_size / np.maximum(aged.sum(axis=2, keepdims=True), 1e-300))

    known, ages, fishery = data.biology, data.ages.tolist(), record_of(data).fishery
    axes = Axes.of(range(int(data.years[0]), data.year + 1), range(ages[0], ages[-1] + 1))
    biology = AssumedBiology(
        extended(known.weight),
        extended(known.maturity),
        extended(known.fecundity),
        data.spawning_time,
        fishery.f_before,
    )
    fleets, surveys = {}, {}
    for name, reported in data.catch_by_fleet.items():
        fleet, catch = estimator.fleet(name), np.array(reported, order="C")
        catch[:, -1] = 0
        selected = fleet.selected(axes.at("fleets", name))
        if gear := some_replicates(fishery.gear(name, axes.years, axes.ages), rows_of(data)):
            selected["landed"] = np.ascontiguousarray(np.maximum(gear.landed_numbers, _LEAST_LANDED).transpose(2, 0, 1))
            if not np.ptp(selected["availability"], axis=1).any():  # Otherwise the keys tell it of the change.
                selected["availability"] = selected["availability"] * gear.change.transpose(2, 0, 1)
        fleets[name] = Gear(
            values=catch, weight=extended(known.catch_weight[name]), counts=counts(name, fleet), **selected
        )
    for name, given in estimator.surveys.items():
        survey, sigma = given.designed(data.surveys[name]), np.full(len(axes.years), given.sigma)
        observed = {"values": np.ascontiguousarray(data.index[name]), "counts": counts(name, survey), "sigma": sigma}
        surveys[name] = survey.index(axes.at("surveys", name), biology, fleets, **observed)
    return AssessmentInputs(**estimator.assumed(axes, biology), fleets=fleets, surveys=surveys), biology


def _msy(model: CatchAtAge, solver: Solver, fbar_ages: tuple[int, int] | None) -> tuple[Vector, Vector]:
    """Return FMSY, capped at `max_f`, and the SSB at that F.

    They are computed as for an operating model, with the fleets' latest shares of F. FMSY is a mean over any
    `fbar_ages`.
    """
    inputs, stock, rows = model.inputs, solver.stock, np.arange(model.replicates)

    def transposed(values: Array) -> Array:
        """Convert [replicate, age] to [age, replicate]."""
        return np.ascontiguousarray(values.T)

    def mean(values: Array) -> Array:
        return transposed(np.ascontiguousarray(values[:, model.biology_rows]).mean(axis=1))

    fished = stock.f.max(axis=2) > 0
    mix = np.where(fished.any(axis=1), stock.f[rows, -1 - fished[:, ::-1].argmax(axis=1)].T, 1.0)
    r0, steepness, b0 = stock.biology.T.copy()
    shape = (Ricker if inputs.ricker else BevertonHolt).model_construct(steepness=steepness).shape()
    fleets = inputs.fleets.items()
    selectivities = [transposed(fleet.availability[:, -1] * stock.curve[:, model.rows[name]]) for name, fleet in fleets]
    weights = [mean(fleet.weight) for _, fleet in fleets]
    life = LifeTable.at_age(
        mean(stock.mortality), mean(inputs.fecundity), *inputs.spawning_time, selectivities, weights, mix
    )
    equilibrium = Equilibrium(StockRecruit(*stacked([r0, b0, *shape, 0])), life)
    # Always search a few long grids: a block of replicates is small, and the result must not depend on its size.
    f = np.fmin(peak(equilibrium.catch, LEAST_F, MOST_F, shared=True), inputs.max_f)
    ssb = equilibrium.ssb(f)
    if fbar_ages:
        at_age = summed(mix[:, None] * stacked(selectivities), 2)
        rows_of_fbar = [row for row, age in enumerate(inputs.ages) if fbar_ages[0] <= age <= fbar_ages[1]]
        f = f * summed(at_age[rows_of_fbar]) / len(rows_of_fbar) / at_age.max(axis=0)
    return f, ssb
