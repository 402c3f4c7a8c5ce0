"""`ModelInstance`, an operating model whose history has been run for one block of replicates."""

import copy
import math
from functools import cached_property

import numpy as np

from mse.config.model_info import UNFISHED_SSB
from mse.errors import InputError, suggestion
from mse.numerics.arrays import Array, Vector, every_column, joined, total
from mse.numerics.streams import Streams
from mse.operating_model.reference_basis import era_rows
from mse.population.life_cycle import LifeCycle
from mse.population.trajectory import Trajectory
from mse.procedures.data import DataError
from mse.procedures.procedure import Procedure
from mse.procedures.record import SampledBiology, SurveyDesign
from mse.results.layout import Block
from mse.simulation.study.study import Study

_MOST_KEPT = 12_000_000
"""The most replicates x years x classes that `KeptModels` holds. Each takes about 25 bytes."""


class ModelInstance:
    """Holds the parts of a block's simulation that all procedures share, such as the history and the surveys."""

    def __init__(self, study: Study, om: int, streams: Streams) -> None:
        self.study, self.om, self.label = study, om, study.layout.labels["om"][om]
        self.context = study.context(self.label, streams)
        self.prepared = study.operating_models[self.label].prepared(self.context)
        self.model = self.prepared.model
        self.population = self.prepared.population()
        self.observers = self.prepared.observers(self.population)
        self.past_samples: dict[str, dict[int, Array]] = {}
        """The history's samples that have been drawn, by their dotted key, and then by row."""
        self._references: dict[str, Vector] = {}

    def reference(self, name: str, year: int) -> Vector:
        """Return the true value of a reference point, for a procedure."""
        if name == UNFISHED_SSB:
            return self.population.unfished_ssb[year - self.context.projection.start]
        if name not in self._references:
            if name not in self.population.references:
                choices = self.study.model_infos[self.label].references
                raise DataError(f"there is no reference point {name}. {suggestion(name, choices)}")
            values = self.population.references[name]
            if np.isnan(values).any():
                raise DataError(f"the reference point {name} does not exist in {self.label}.")
            self._references[name] = every_column(values, self.context.width)
        return self._references[name]

    def require_points(self) -> None:
        """Raise `InputError` if a procedure uses a reference point that does not exist, whatever `on_failure` says."""
        points = self.population.references
        for name, used in self.study.points_used.items():
            for point in used:
                if point in points and (absent := np.isnan(points[point])).any():
                    which = f", replicate {self.context.streams.replicates[absent.argmax()]}" if len(absent) > 1 else ""
                    raise InputError.at(
                        getattr(self.study.source(name), "place", None),
                        f"the procedure {name} uses {point}, which does not exist in {self.label}{which}. "
                        "Use another point, or give this one a value under reference_points.",
                    )

    @cached_property
    def designs(self) -> dict[str, SurveyDesign]:
        return self.model.designs()

    @cached_property
    def efforts(self) -> Array:
        """The efforts in the history, [fleet, year, replicate]."""
        return self.population.past.trajectory.batch.series_by("effort")[:, 0]

    def require_efforts(self) -> None:
        """Raise `InputError` if a procedure sets a multiple of an effort that is 0."""
        names, tac_fleets = list(self.model.fleets), self.study.model_infos[self.label].tac_fleets
        for name, procedure in self.study.procedures.items():
            for assignment in procedure.assignments(tac_fleets) if procedure.sets_effort else ():
                idle = ~self.efforts[[names.index(fleet) for fleet in assignment.fleets], -1].any(axis=0)
                if assignment.control == "effort" and idle.any():
                    which = "" if idle.all() else f", replicate {self.context.streams.replicates[idle.argmax()]}"
                    raise InputError.at(
                        getattr(self.study.source(name), "place", None),
                        f"the procedure {name} sets a multiple of the effort of {', '.join(assignment.fleets)} in "
                        f"{self.context.history[-1]}, which is 0 in {self.label}{which}. "
                        "Give the history some fishing in its last year, or set a TAC.",
                    )

    def lags(self, procedure: Procedure) -> dict[str, int]:
        """Return each survey's lag under a procedure. A survey that follows the year's advice waits for the next."""
        late = dict.fromkeys(procedure.late_surveys(self.study.model_infos[self.label]), 1)
        return {name: survey.lag for name, survey in self.model.surveys.items()} | late

    @cached_property
    def spawning_time(self) -> tuple[float, float]:
        """The shares of F and of M before spawning that a procedure is given.

        Each is the mean over ages in the last year of the history. If it differs among replicates, that of replicate 0
        is used.
        """
        past = self.prepared.inputs.past.at_age
        if past.f_before_spawning.shape[2] > 1 or past.m_before_spawning.shape[2] > 1:
            context = self.study.context(self.label, Streams(self.study.seed, np.zeros(2, int)))
            past = self.study.operating_models[self.label].prepared(context).inputs.past.at_age
        return float(past.f_before_spawning[-1, :, 0].mean()), float(past.m_before_spawning[-1, :, 0].mean())

    def biology(self, years: range) -> SampledBiology:
        """Return the weights, maturity and fecundity of these years, as a procedure is given them."""
        rows = slice(years.start - self.context.history.start, years.stop - self.context.history.start)
        weight, maturity, fecundity, fleets = self._biology
        return SampledBiology(
            weight[rows], maturity[rows], fecundity[rows], {name: w[rows] for name, w in fleets.items()}
        )

    @cached_property
    def _biology(self) -> SampledBiology:
        past, future = self.prepared.inputs.past.at_age, self.prepared.inputs.future.at_age
        weight, maturity, fecundity = (
            self.through_time(getattr(past, key), getattr(future, key)) for key in ("weight", "maturity", "fecundity")
        )
        fleets = {name: self.through_time(w, future.catch_weight[name]) for name, w in past.catch_weight.items()}
        return SampledBiology(weight, maturity, fecundity, fleets)

    def through_time(self, past: Array, future: Array) -> Array:
        return joined((past, len(self.context.history)), (future, len(self.context.projection)))


class KeptModels:
    """Keeps the models of one study for its later runs under other procedures and metrics, as tuning makes them."""

    def __init__(self, study: Study) -> None:
        self._study, self._size = study, 0
        self._instances: dict[tuple[str, Block], ModelInstance] = {}

    def instance(self, study: Study, block: Block, streams: Streams) -> ModelInstance:
        label = study.layout.labels["om"][block.om]
        key = label, Block(0, block.start, block.stop)
        if study.seed != self._study.seed:
            return ModelInstance(study, block.om, streams)
        if key in self._instances:
            instance = copy.copy(self._instances[key])
            instance.study, instance.om = study, block.om
            return instance
        instance, info = ModelInstance(study, block.om, streams), study.model_infos[label]
        size = len(block) * (len(info.history) + len(info.projection)) * len(info.ages) * math.prod(info.classes.shape)
        if self._size + size <= _MOST_KEPT:
            self._instances[key], self._size = instance, self._size + size
        return instance


def unfished_area_shares(instance: ModelInstance) -> Array:
    """Return each area's share of unfished SSB under the biology of B0, [area, replicate or 1]."""
    inputs = instance.prepared.inputs
    biology = inputs.curve_biology
    if years := instance.model.reference_years:
        projected, rows = era_rows(years, instance.context)
        biology = (inputs.future if projected else inputs.past).averaged(rows)
    spawns, _, m_before = biology.spawning
    survival = np.exp(-m_before * biology.natural_mortality * biology.durations)
    numbers = LifeCycle.of(biology).numbers()
    ssb = total(numbers * (survival * spawns * biology.fecundity)[0], 0, 2, 3)
    return ssb / np.maximum(total(ssb, 0), 1e-300)


def unfished_ssb_by_area(instance: ModelInstance) -> Array:
    """Return each area's SSB had there never been fishing, [area, projection year, replicate]."""
    population = instance.population
    trajectory = Trajectory(population.projections(population.inputs.future, population.past.never_fished()))
    years = [trajectory.leave_unfished().totals("ssb_by_area").copy() for _ in instance.context.projection]
    return np.stack(years, axis=1)
