"""The parameters of the compiled model, their priors and their starting values, arranged from the inputs."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mse.assessment.catch_at_age.core.arrays import DOME, GIVEN, LOGISTIC, Model, Observations
from mse.assessment.catch_at_age.core.optimiser import Solver
from mse.assessment.catch_at_age.inputs import AssessmentInputs, Gear, LognormalPrior
from mse.numerics.arrays import Array, Integers

R0_SIGMA = 3.0
"""The SD of log R0 about a rough guess, where no prior is given."""
GAP_SIGMA = 0.5
"""The prior SD of the log of a missing catch, around the value interpolated from neighbouring years."""
FREE_START_SIGMA = 2.0
"""With a free start, the SD of the first year's log numbers, and of all log recruits, about their own means."""
_SHAPES = {None: GIVEN, "logistic": LOGISTIC, "dome": DOME}


class ParameterGroup(NamedTuple):
    """A group of parameters. An SD of 0 fixes a parameter at its mean, and an infinite SD gives it no prior."""

    labels: Sequence[str]
    mean: Array | Sequence[float] | float
    """Broadcasts to [replicate, parameter]."""
    sd: Sequence[float] | float


class CatchAtAge:
    """The catch-at-age model for one set of inputs. Every array of parameters is [replicate, parameter]."""

    def __init__(self, inputs: AssessmentInputs) -> None:
        self.inputs = inputs
        self.replicates = max(len(gear.values) for gear in inputs.gears.values())
        self.rows = {name: row + (name in inputs.surveys) for row, name in enumerate(inputs.gears)}
        """Each fleet's and survey's place on the gear axis."""
        self.spawners = len(inputs.fleets)
        """The place of the spawners on the gear axis."""
        first, last = (year - inputs.years.start for year in inputs.biology_years)
        self.biology_rows = slice(first, last + 1)
        if inputs.mortality_trend:
            self._basis = trend_basis(len(inputs.years), inputs.mortality_spacing)
        else:
            self._basis = mortality_basis(len(inputs.years), inputs.mortality_drift, inputs.mortality_spacing)
        self._gaps = {name: np.flatnonzero(np.isnan(f.values).any(axis=0)) for name, f in inputs.fleets.items()}
        self._free_f = {name: np.flatnonzero(f.values[0] * f.catch_sigma > 0) for name, f in inputs.fleets.items()}

        blocks = self._blocks()
        self.labels = [label for block in blocks.values() for label in block.labels]
        ends = np.cumsum([len(block.labels) for block in blocks.values()]).tolist()
        self.slots = {name: slice(*span) for name, *span in zip(blocks, [0, *ends[:-1]], ends, strict=True)}
        self.prior_mean, self.prior_sd = np.empty((self.replicates, ends[-1])), np.empty(ends[-1])
        for name, block in blocks.items():
            self.prior_mean[:, self.slots[name]], self.prior_sd[self.slots[name]] = block.mean, block.sd
        self.prior_sd[self.prior_sd < 1e-9] = 0
        self.model = self._model()
        self.observed = self._observations()

    def solver(self, sets: int | None = None) -> Solver:
        """Return a solver for the replicates or, if there is only one, for several `sets` of parameters."""
        return Solver(self.model, self.observed, sets)

    def cold_start(self, solver: Solver, chosen: Integers | None = None) -> Array:
        """Return starting values: the prior means, with constant recruitment and the F and the q that match it."""
        theta = self.prior_mean.copy()
        solver.evaluate(theta, chosen)
        if (free_f := self.model.precision[:, : self.spawners] > 0).any():
            rates = self.observed.value[:, :, : self.spawners] / solver.stock.total[:, :, : self.spawners]
            theta[:, self.model.catch_slot[free_f]] = np.log(np.minimum(rates[:, free_f], 1))
            solver.evaluate(theta, chosen)
        for name, survey in self.inputs.surveys.items():
            if survey.q is None:
                row = self.rows[name]
                with np.errstate(divide="ignore", invalid="ignore"):
                    ratios = self.observed.value[:, :, row] - np.log(solver.stock.total[:, :, row])
                seen = np.isfinite(ratios)
                theta[:, self.slots[f"q/{name}"].start] = np.where(seen, ratios, 0).sum(1) / np.maximum(seen.sum(1), 1)
        return theta

    def start_spread(self) -> Array:
        """Return the SD [parameter] of random starting values about the cold start."""
        spread = 0.5 * np.minimum(self.prior_sd, 1)
        if self.inputs.mortality_trend:  # These changes add up over the years, and their prior would allow any M.
            spread[self.slots["mortality"]][1:] /= len(self.inputs.years) / 2
        return spread

    def split(self, theta: Array) -> dict[str, Array]:
        return {name: theta[:, slots].copy() for name, slots in self.slots.items()}

    def warm_start(self, earlier: Mapping[str, Array]) -> Array:
        """Return starting values from what `split` gave for the same stock with more or fewer years."""
        theta = self.prior_mean.copy()
        for name, slots in self.slots.items():
            if name in earlier:
                block = theta[:, slots]
                shared = min(block.shape[1], earlier[name].shape[1])
                block[:, :shared] = earlier[name][:, :shared]
                if name == "recruits":
                    block[:, shared:] = block[:, shared - 1 : shared]
        return np.where(self.model.free, theta, self.prior_mean)

    def _blocks(self) -> dict[str, ParameterGroup]:
        """The parameters, in the order that the compiled model expects."""
        inputs, guess = self.inputs, self._guess_log_r0()
        start, start_deviations = self._start_priors()
        log_r0 = guess if inputs.r0 is None else np.full_like(guess, math.log(inputs.r0.median))
        blocks = {
            "r0": ParameterGroup(["log R0"], log_r0, R0_SIGMA if inputs.r0 is None else inputs.r0.sigma),
            "steepness": ParameterGroup(["transformed steepness"], *_steepness_prior(inputs.steepness, inputs.ricker)),
            "start": start,
            "mortality": self._mortality_prior(),
            "start_deviations": start_deviations,
        }
        for name, gear in inputs.gears.items():
            if gear.shape is not None and getattr(gear, "fleet", None) is None:
                blocks[f"selectivity/{name}"] = self._selectivity_prior(name, _SHAPES[gear.shape])
        for name, survey in inputs.surveys.items():
            prior = (0, math.inf) if survey.q is None else (math.log(survey.q.median), survey.q.sigma)
            blocks[f"q/{name}"] = ParameterGroup([f"log q of {name}"], *prior)
        for name, fleet in inputs.fleets.items():
            if len(rows := self._gaps[name]):
                labels = [f"log catch of {name} in {inputs.years[row]}" for row in rows]
                blocks[f"catch/{name}"] = ParameterGroup(labels, _interpolated(fleet.values, rows), GAP_SIGMA)
            if len(rows := self._free_f[name]):
                labels = [f"log F of {name} in {inputs.years[row]}" for row in rows]
                blocks[f"f/{name}"] = ParameterGroup(labels, math.log(0.1), math.inf)
        blocks["recruits"] = ParameterGroup([f"log recruits in {year}" for year in inputs.years], guess, math.inf)
        return blocks

    def _start_priors(self) -> tuple[ParameterGroup, ParameterGroup]:
        """The recruitment and the F of the equilibrium before the first year, and the deviations from it at age."""
        inputs, labels = self.inputs, ["log recruitment before the start, over R0", "log F before the start"]
        ages = [f"deviation at age {age} in {inputs.years[0]}" for age in inputs.ages[1:]]
        if inputs.unfished:
            return ParameterGroup(labels, [0, -50], 0), ParameterGroup(ages, 0, 0)
        if inputs.free_start:
            return ParameterGroup(labels, [0, -50], [math.inf, 0]), ParameterGroup(ages, 0, FREE_START_SIGMA)
        return ParameterGroup(labels, [0, math.log(0.1)], 1), ParameterGroup(ages, -(inputs.sigma**2) / 2, inputs.sigma)

    def _mortality_prior(self) -> ParameterGroup:
        inputs, count = self.inputs, self._basis.shape[1] - 1
        if inputs.mortality_trend:
            years = np.linspace(inputs.years[0], inputs.years[-1], count)
            labels, sd = [f"yearly change in log M near {year:.0f}" for year in years], 1.0
        else:
            labels = [f"step {step + 1} in log M" for step in range(count)]
            sd = inputs.mortality_drift * inputs.mortality_spacing**0.5
        level = LognormalPrior(1, inputs.mortality_cv).sigma
        return ParameterGroup(["log multiplier of M", *labels], 0, [level, *[sd] * count])

    def _contrasts(self) -> Array:
        """The priors that involve several parameters, [contrast, parameter]."""
        inputs, parameters = self.inputs, np.eye(len(self.labels))
        rows = [parameters[:0]]
        if inputs.mortality_trend:
            rows.append(np.diff(self._basis, 2, axis=0) @ parameters[self.slots["mortality"]] / inputs.mortality_drift)
        if inputs.free_start:
            recruits = parameters[self.slots["recruits"]]
            rows.append((recruits - recruits.mean(axis=0)) / FREE_START_SIGMA)
        return np.vstack(rows)

    def _selectivity_prior(self, name: str, count: int) -> ParameterGroup:
        ages = self.inputs.ages
        labels = ["a50", "log(a95 - a50)", "log(d50 - a50)", "log(d50 - d95)"][:count]
        mature = self.inputs.maturity[:, 0]
        mean = np.empty((len(mature), count))
        mean[:, 0] = ages[0] + (mature < mature.max(axis=1, keepdims=True) / 2).sum(axis=1)
        mean[:, 1:] = np.log([len(ages) / 8, len(ages) / 2, len(ages) / 4])[: count - 1]
        return ParameterGroup([f"{label} of {name}" for label in labels], mean, [len(ages) / 3, 1, 1, 1][:count])

    def _guess_log_r0(self) -> Array:
        """Guess log R0 [replicate, 1], large enough for the largest catch, and the largest index whose q is known."""
        inputs = self.inputs
        before = np.cumsum(inputs.mortality[:, 0], axis=1) - inputs.mortality[:, 0]
        alive = np.exp(-before)
        alive[:, -1] /= -np.expm1(-inputs.mortality[:, 0, -1])

        def needed(gear: Gear) -> Array:
            share = gear.availability[:, 0] * (1 if gear.shape is None else inputs.maturity[:, 0])
            per_recruit = np.ascontiguousarray(alive * share * gear.weight[:, 0]).sum(axis=1, keepdims=True)
            return np.nan_to_num(gear.values) / np.where(per_recruit > 0, per_recruit, np.inf)

        r0 = 6 * np.max(sum(map(needed, inputs.fleets.values())), axis=1)
        for survey in inputs.surveys.values():
            if survey.q is not None:
                r0 = np.maximum(r0, needed(survey).max(axis=1) / survey.q.median)
        return np.log(np.broadcast_to(np.where(r0 > 0, r0, 1), self.replicates))[:, None]

    def _model(self) -> Model:
        inputs, years, gears = self.inputs, len(self.inputs.years), len(self.rows) + 1
        shape, shape_slot, q_slot = np.zeros((3, gears), np.int64)
        timing, precision = np.zeros((gears, 2)), np.zeros((years, gears))
        timing[self.spawners] = inputs.spawning_time
        age_precision, analytic_q = np.zeros(gears), np.zeros(gears, bool)
        for name, gear in inputs.gears.items():
            if gear.logistic:
                age_precision[self.rows[name]] = 1 / gear.logistic.sigma
            if gear.shape is not None:
                shape[self.rows[name]] = _SHAPES[gear.shape]
                shape_slot[self.rows[name]] = self.slots[f"selectivity/{getattr(gear, 'fleet', None) or name}"].start
        for name, survey in inputs.surveys.items():
            row = self.rows[name]
            timing[row], precision[:, row], q_slot[row] = survey.timing, 1 / survey.sigma, self.slots[f"q/{name}"].start
            analytic_q[row] = survey.analytic_q
        catch_slot = np.full((years, self.spawners), -1)
        for name, fleet in inputs.fleets.items():
            for kind, rows in (("catch", self._gaps[name]), ("f", self._free_f[name])):
                if len(rows):
                    catch_slot[rows, self.rows[name]] = self.slots[f"{kind}/{name}"].start + np.arange(len(rows))
            if fleet.catch_sigma:
                precision[self._free_f[name], self.rows[name]] = 1 / fleet.catch_sigma
        share, free = np.zeros(years), self.prior_sd > 0
        free[q_slot[analytic_q]] = False
        share[self.biology_rows] = 1
        return Model(
            first_age=inputs.ages[0],
            ages=len(inputs.ages),
            fleets=self.spawners,
            ricker=inputs.ricker,
            sigma=float(inputs.sigma),
            autocorrelation=float(inputs.autocorrelation),
            first_deviation=inputs.ages[0] if inputs.free_start else 0,
            max_f=float(inputs.max_f),
            timing=timing,
            shape=shape,
            shape_slot=shape_slot,
            q_slot=q_slot,
            precision=precision,
            analytic_q=analytic_q,
            age_precision=age_precision,
            catch_slot=catch_slot,
            mortality_basis=self._basis,
            biology_share=share / share.sum(),
            prior_precision=np.where(self.prior_sd > 0, self.prior_sd, np.inf)[:-years] ** -2,
            contrasts=self._contrasts(),
            free=free,
        )

    def _observations(self) -> Observations:
        inputs, replicates = self.inputs, self.replicates
        years, ages = len(inputs.years), len(inputs.ages)
        value = np.full((replicates, years, len(self.rows) + 1), np.nan)
        counts, availability, weight = np.zeros((3, *value.shape, ages))
        sampled = np.ones(counts.shape)
        availability[:, :, self.spawners], weight[:, :, self.spawners] = 1, inputs.fecundity
        for name, gear in inputs.gears.items():
            row = self.rows[name]
            value[:, :, row], availability[:, :, row], weight[:, :, row] = gear.values, gear.availability, gear.weight
            if gear.counts is not None:
                counts[:, :, row] = gear.logistic.pooled(gear.counts) if gear.logistic else gear.counts
            if gear.landed is not None:
                sampled[:, :, row] = gear.landed
        for name, survey in inputs.surveys.items():
            with np.errstate(divide="ignore"):
                value[:, :, self.rows[name]] = np.log(np.ascontiguousarray(survey.values)) + survey.bias

        def whole(values: Array, *shape: int) -> Array:
            return np.array(np.broadcast_to(values, (replicates, *shape)), order="C")

        return Observations(
            value=value,
            counts=counts,
            availability=availability,
            weight=weight,
            sampled=sampled,
            mortality=whole(inputs.mortality, years, ages),
            fecundity=whole(np.ascontiguousarray(inputs.fecundity[:, self.biology_rows]).mean(axis=1), ages),
            start_selectivity=whole(inputs.maturity[:, 0], ages),
            prior_mean=self.prior_mean[:, :-years].copy(),
            contrast_mean=np.zeros((replicates, len(self.model.contrasts))),
            innovation_mean=np.zeros((replicates, years)),
        )


def _steepness_prior(prior: LognormalPrior, ricker: bool) -> tuple[float, float]:
    """The mean and the SD of log(h - 0.2) for Ricker's curve, or else of log((h - 0.2) / (1 - h))."""
    above, below = prior.median - 0.2, max(1 - prior.median, 1e-12)
    sd = prior.cv * prior.median / above
    return (math.log(above), sd) if ricker else (math.log(above / below), sd * 0.8 / below)


def _interpolated(catch: Array, gaps: Integers) -> Array:
    """Interpolate the log of `catch` [replicate, year] in its `gaps`, between the nearest years with a catch."""
    years = np.arange(catch.shape[1])
    known = [row > 0 for row in catch]
    return np.array(
        [
            np.interp(gaps, years[some], np.log(row[some])) if some.any() else np.full(len(gaps), np.nan)
            for row, some in zip(catch, known, strict=True)
        ]
    )


def mortality_basis(years: int, drift: float, spacing: float) -> Array:
    """Return the basis [year, parameter] of log M: its level in the first year, then each step of a random walk.

    The walk has a knot every `spacing` years, and is smoothed by a quadratic B-spline.
    """
    level = np.ones((years, 1))
    if not drift:
        return level
    position = np.arange(years)[:, None] / spacing
    x = np.clip(position - np.arange(-1, math.ceil(position[-1, 0])), 0, 2)
    taken = np.where(x < 1, x**2 / 2, 1 - (2 - x) ** 2 / 2)
    return np.hstack([level, taken - taken[0]])


def trend_basis(years: int, spacing: float) -> Array:
    """Return the basis [year, parameter] of log M: its level in the first year, then the knots of its yearly change.

    As in iSCAM, the knots lie evenly from the first year to the last, on a cubic spline with zero slope at both ends.
    The spline's value in a year is the change in log M from that year to the next.
    """
    from scipy.interpolate import CubicSpline

    knots = max(round((years - 1) / spacing), 1) + 1
    spline = CubicSpline(np.linspace(0, years - 1, knots), np.eye(knots), bc_type="clamped")
    changes = np.vstack([np.zeros(knots), spline(np.arange(years - 1))])
    return np.hstack([np.ones((years, 1)), np.cumsum(changes, axis=0)])
