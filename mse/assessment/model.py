"""The parameters of the compiled model, their priors and their starting values, arranged from the inputs."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mse.assessment.core.arrays import DOME, GIVEN, LOGISTIC, Model, Observations
from mse.assessment.core.optimiser import Solver
from mse.assessment.inputs import AssessmentInputs, Gear, LognormalPrior
from mse.numerics.arrays import Array, Integers

R0_SIGMA = 3.0
"""The SD of log R0 about a rough guess, where no prior is given."""
GAP_SIGMA = 0.5
"""The prior SD of the log of a missing catch, around the value interpolated from neighbouring years."""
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
        self._basis = mortality_basis(len(inputs.years), inputs.mortality_drift, inputs.mortality_spacing)
        self._gaps = {name: np.flatnonzero(np.isnan(f.values).any(axis=0)) for name, f in inputs.fleets.items()}

        blocks = self._blocks()
        self.labels = [label for block in blocks.values() for label in block.labels]
        ends = np.cumsum([len(block.labels) for block in blocks.values()]).tolist()
        self.slots = {name: slice(*span) for name, *span in zip(blocks, [0, *ends[:-1]], ends, strict=True)}
        self.prior_mean, self.prior_sd = np.empty((self.replicates, ends[-1])), np.empty(ends[-1])
        for name, block in blocks.items():
            self.prior_mean[:, self.slots[name]], self.prior_sd[self.slots[name]] = block.mean, block.sd
        self.prior_sd[self.prior_sd < 1e-9] = 0
        self.model, self.observed = self._model(), self._observations()

    def solver(self) -> Solver:
        return Solver(self.model, self.observed)

    def cold_start(self, solver: Solver, chosen: Integers | None = None) -> Array:
        """Return starting values: the prior means, with constant recruitment and the catchabilities that match it."""
        theta = self.prior_mean.copy()
        solver.evaluate(theta, chosen)
        for name, survey in self.inputs.surveys.items():
            if survey.q is None:
                row = self.rows[name]
                with np.errstate(divide="ignore", invalid="ignore"):
                    ratios = self.observed.value[:, :, row] - np.log(solver.stock.total[:, :, row])
                seen = np.isfinite(ratios)
                theta[:, self.slots[f"q/{name}"].start] = np.where(seen, ratios, 0).sum(1) / np.maximum(seen.sum(1), 1)
        return theta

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
        inputs, free = self.inputs, float(not self.inputs.unfished)
        guess, steps = self._guess_log_r0(), self._basis.shape[1] - 1
        log_r0 = guess if inputs.r0 is None else np.full_like(guess, math.log(inputs.r0.median))
        blocks = {
            "r0": ParameterGroup(["log R0"], log_r0, R0_SIGMA if inputs.r0 is None else inputs.r0.sigma),
            "steepness": ParameterGroup(["transformed steepness"], *_steepness_prior(inputs.steepness, inputs.ricker)),
            "start": ParameterGroup(
                ["log recruitment before the start, over R0", "log F before the start"],
                [0, -50 if inputs.unfished else math.log(0.1)],
                free,
            ),
            "mortality": ParameterGroup(
                ["log multiplier of M", *(f"step {step + 1} in log M" for step in range(steps))],
                0,
                [
                    LognormalPrior(1, inputs.mortality_cv).sigma,
                    *[inputs.mortality_drift * inputs.mortality_spacing**0.5] * steps,
                ],
            ),
            "start_deviations": ParameterGroup(
                [f"deviation at age {age} in {inputs.years[0]}" for age in inputs.ages[1:]],
                -free * inputs.sigma**2 / 2,
                free * inputs.sigma,
            ),
        }
        for name, gear in inputs.gears.items():
            if gear.shape is not None and getattr(gear, "fleet", None) is None:
                blocks[f"selectivity/{name}"] = self._selectivity_prior(name, _SHAPES[gear.shape])
        for name, survey in inputs.surveys.items():
            prior = (0, math.inf) if survey.q is None else (math.log(survey.q.median), survey.q.sigma)
            blocks[f"q/{name}"] = ParameterGroup([f"log q of {name}"], *prior)
        for name, gaps in self._gaps.items():
            if len(gaps):
                labels = [f"log catch of {name} in {inputs.years[row]}" for row in gaps]
                blocks[f"catch/{name}"] = ParameterGroup(
                    labels, _interpolated(inputs.fleets[name].values, gaps), GAP_SIGMA
                )
        blocks["recruits"] = ParameterGroup([f"log recruits in {year}" for year in inputs.years], guess, math.inf)
        return blocks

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
        for name, gear in inputs.gears.items():
            if gear.shape is not None:
                shape[self.rows[name]] = _SHAPES[gear.shape]
                shape_slot[self.rows[name]] = self.slots[f"selectivity/{getattr(gear, 'fleet', None) or name}"].start
        for name, survey in inputs.surveys.items():
            row = self.rows[name]
            timing[row], precision[:, row], q_slot[row] = survey.timing, 1 / survey.sigma, self.slots[f"q/{name}"].start
        catch_slot = np.full((years, self.spawners), -1)
        for name, gaps in self._gaps.items():
            if len(gaps):
                catch_slot[gaps, self.rows[name]] = self.slots[f"catch/{name}"].start + np.arange(len(gaps))
        share, free = np.zeros(years), self.prior_sd > 0
        share[self.biology_rows] = 1
        return Model(
            first_age=inputs.ages[0],
            fleets=self.spawners,
            ricker=inputs.ricker,
            sigma=float(inputs.sigma),
            autocorrelation=float(inputs.autocorrelation),
            max_f=float(inputs.max_f),
            timing=timing,
            shape=shape,
            shape_slot=shape_slot,
            q_slot=q_slot,
            index_precision=precision,
            catch_slot=catch_slot,
            mortality_basis=self._basis,
            biology_share=share / share.sum(),
            prior_precision=np.where(free, self.prior_sd, np.inf)[:-years] ** -2,
            free=free,
        )

    def _observations(self) -> Observations:
        inputs, replicates = self.inputs, self.replicates
        years, ages = len(inputs.years), len(inputs.ages)
        value = np.full((replicates, years, len(self.rows) + 1), np.nan)
        counts, availability, weight = np.zeros((3, *value.shape, ages))
        availability[:, :, self.spawners], weight[:, :, self.spawners] = 1, inputs.fecundity
        for name, gear in inputs.gears.items():
            row = self.rows[name]
            value[:, :, row], availability[:, :, row], weight[:, :, row] = gear.values, gear.availability, gear.weight
            if gear.counts is not None:
                counts[:, :, row] = gear.counts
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
            mortality=whole(inputs.mortality, years, ages),
            fecundity=whole(np.ascontiguousarray(inputs.fecundity[:, self.biology_rows]).mean(axis=1), ages),
            start_selectivity=whole(inputs.maturity[:, 0], ages),
            prior_mean=self.prior_mean[:, :-years].copy(),
            innovation_mean=np.zeros((replicates, years)),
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
