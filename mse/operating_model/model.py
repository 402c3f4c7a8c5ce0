"""An operating model: a stock, its fleets, and how it is observed and managed."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import field_validator

from mse.config import Fault, Faults, ModelInfo, Name, OneOf, Positive, Whole, check, validate
from mse.config.model_info import UNFISHED_SSB, WithinYear
from mse.config.scalars import to_number
from mse.config.schedules.context import MAX_YEARS, EvalContext
from mse.config.schedules.distributions import Uncertain, realised
from mse.config.validation import one_cell, problem
from mse.config.warning_kinds import Intended
from mse.errors import InputError, Problems
from mse.numerics.arrays import Array
from mse.numerics.streams import Streams
from mse.operating_model.biology.sampling import AgeReader
from mse.operating_model.implementation import CatchReporting, Implementation, Implementer, LognormalImplementation
from mse.operating_model.population import Population
from mse.operating_model.reference_points import COMPUTED
from mse.operating_model.stock import StockArrays, StockModel
from mse.operating_model.surveys.kinds import Observer, Survey, SurveyPlan
from mse.operating_model.surveys.samples import age_readers, samplers
from mse.operating_model.surveys.timing import known_from
from mse.population.kernel_inputs import schedule_size
from mse.procedures.record import SurveyDesign, survey_design

PROBE = 2
"""The number of replicates with which a model is checked before a run. Its tables are checked in full."""


class OperatingModel(StockModel):
    """One hypothesis about a stock and its fisheries."""

    title: Name | None = None
    """A short name for the report.

    `extends` does not pass it on, and a grid adds its levels to it.
    """
    description: Name | None = None
    """Your own notes."""
    set: Literal["reference", "robustness"] = "reference"
    """Objectives must be met in `reference` models. `robustness` models are only shown."""
    surveys: dict[str, OneOf[Survey]] = {}  # noqa: RUF012
    """The indices that procedures see."""
    implementation: OneOf[Implementation] = LognormalImplementation()
    """How a TAC becomes removals."""
    reported_catch: CatchReporting | None = None
    """Procedures see the true catch times a multiplier and lognormal error."""
    reuse: Literal["never", "cycle"] = "never"
    """With `cycle`, a table with too few replicates starts again from its first."""
    factors: dict[str, Name] = {}  # noqa: RUF012
    """Its factor levels, which a grid fills in."""
    intended: Intended = None
    """Warnings to silence for this model."""
    fbar_ages: tuple[Whole, Whole] | None = None
    """The first and last age of Fbar, which is then the F of rules, results and reference points. Otherwise F is the
    largest at age.

    Fbar is the plain mean over these ages. `max_f`, and the `f` of a history or a fleet, are always the largest at age.
    """
    plausibility: Positive | None = None
    """Its weight in pooled metrics. Default: 1.

    Those are the metrics with `over_models: pooled`. In a grid, the values of the entry and of its levels multiply.
    """

    @field_validator("plausibility", mode="before")
    @classmethod
    def _one_weight(cls, value: Any) -> Any:
        # Other numbers of a model may be drawn for each replicate.
        return None if value is None else to_number(value)

    ssb_unit: Name | None = None
    """What SSB counts if it is not a weight, such as `eggs`.

    Results label SSB with it, and a rule that takes a share of SSB as a catch draws a warning.
    """

    def faults(self, model_info: ModelInfo) -> Faults:
        if self.fbar_ages and not self.ages.first <= self.fbar_ages[0] <= self.fbar_ages[1] <= self.ages.last:
            within = f"within the model's ages, {self.ages.first} to {self.ages.last}"
            yield Fault(("fbar_ages",), f"must give a first and a last age, in that order, {within}.")
        for name, survey in self.surveys.items():
            for kind in ("age", "length"):
                if all(getattr(gear, f"{kind}_samples", None) for gear in (self.fleets.get(name), survey)):
                    yield Fault(
                        ("surveys", name), f"has the name of a fleet, and both have {kind} samples. Rename one."
                    )

    def context(self, projection_years: int, replicates: int, streams: Streams, source: Any) -> EvalContext:
        history = self.history.span
        projection = range(history.stop, history.stop + projection_years)
        cycle = self.reuse == "cycle"
        context = EvalContext(
            self.age_range, history, projection, streams, replicates, cycle, source, classes=self.classes
        )
        context.require(
            len(history) <= MAX_YEARS, f"has {len(history):,} years, and the limit is {MAX_YEARS:,}", "history"
        )
        return context

    def designs(self) -> dict[str, SurveyDesign]:
        return {name: survey_design(dict(survey), list(self.fleets)) for name, survey in self.surveys.items()}

    def model_info(self, context: EvalContext, visible: Mapping[str, int] | None = None) -> ModelInfo:
        """Describe the model for the checks of other parts.

        `visible` gives the number of values that each survey has at the first advice. By default, each has one for
        every year.
        """
        return ModelInfo(
            context.history,
            context.projection,
            context.ages,
            tuple(self.fleets),
            tuple(name for name, fleet in self.fleets.items() if fleet.shares_tac),
            dict.fromkeys(self.surveys, len(context.history) + len(context.projection)) | dict(visible or {}),
            self.designs(),
            tuple(samplers(self.fleets, self.surveys, "age_samples")),
            tuple(dict.fromkeys((*COMPUTED, *self.reference_points, UNFISHED_SSB))),
            any_spr=True,
            has_lengths=self.length is not None,
            replicates=context.replicates,
            classes=self.classes,
            length_samples=tuple(samplers(self.fleets, self.surveys, "length_samples")),
            outside_fleets=tuple(name for name, fleet in self.fleets.items() if fleet.outside_tac is not None),
            capped_fleets=tuple(name for name, fleet in self.fleets.items() if fleet.max_harvest_rate is not None),
            fbar_ages=self.fbar_ages,
        )

    def examine(self, context: EvalContext, problems: Problems) -> tuple[ModelInfo, "PreparedModel | None"]:
        """Add to `problems` every error that can be found without simulating.

        Return the model's `ModelInfo`, and its arrays if they could be made.
        """
        prepared = None
        visible: dict[str, int] = {}
        within_year = {}
        faults = list(check(self, self.model_info(context)))
        problems.extend(problem(fault, context.source) for fault in faults)
        if not any(fault.keys[0] == "history" for fault in faults):  # A misnamed fleet would also count as absent.
            with problems.gathering():
                rows = len(context.history) + len(self.implementation.decided_catches) + 1
                prepared = self.prepared(context)
                for name, plan in prepared.survey_plans.items():
                    survey = prepared.model.surveys[name]
                    visible[name] = int(plan.taken[: max(rows - survey.lag, 0)].sum())
                    if season := known_from(survey, prepared.inputs.future, context.at("surveys", name)):
                        within_year[name] = WithinYear(season, int(plan.taken[: rows - 1].sum()))
        size = sum(schedule_size(era, PROBE) for era in prepared.inputs[:2]) if prepared else 0
        return replace(self.model_info(context, visible), within_year=within_year, schedule_size=size), prepared

    def prepared(self, context: EvalContext) -> "PreparedModel":
        """Draw the uncertain numbers, and turn every key into arrays. Raises `InputError` with all that is wrong."""
        model: OperatingModel = realised(self, context)
        problems, survey_plans, reporting = Problems(), {}, None
        with problems.gathering():
            arrays = model.inputs(context)
        for name, survey in model.surveys.items():
            with problems.gathering():
                survey_plans[name] = survey.plan(model, context.at("surveys", name))
        with problems.gathering():
            implementer = model.implementation.implementer(context.at("implementation"))
        with problems.gathering():
            reporting = model.reported_catch.factors(context.at("reported_catch")) if model.reported_catch else None
        with problems.gathering():
            readers = age_readers(model.fleets, model.surveys, context)
        problems.raise_any()
        if model.fbar_ages and set(model.fbar_ages) <= set(context.ages) and model.fbar_ages[0] <= model.fbar_ages[1]:
            rows = slice(model.fbar_ages[0] - context.ages[0], model.fbar_ages[1] - context.ages[0] + 1)
            selected = sum(curve[:, rows].max(axis=(0, 1)) for curve in arrays.future.at_age.selectivity.values())
            context.require(selected > 0, "must include an age that some fleet selects", "fbar_ages")
        fixed: Any = 0
        for index, (name, fleet) in enumerate(model.fleets.items()):
            if fleet.f:
                together = ", with the other fleets' f," if np.ndim(fixed) else ""
                fixed = fixed + arrays.allocation.own[index][:, None] * arrays.future.at_age.selectivity[name]
                within = fixed.max(axis=(0, 1)) <= model.implementation.max_f * (1 + 1e-12)
                context.require(within, f"must not{together} be above max_f", "fleets", name, "f")
        # Catch hardly responds to so high an F where fish do not otherwise die, and F cannot then be found from it.
        if np.any(model.implementation.max_f > 10) and arrays.future.at_age.natural_mortality.min() < 1e-3:
            context.refuse("must be at most 10 where natural mortality is below 0.001.", "implementation", "max_f")
        return PreparedModel(model, arrays, survey_plans, implementer, reporting, context, readers)


class PreparedModel(NamedTuple):
    """An operating model whose keys have been turned into arrays for some replicates."""

    model: OperatingModel
    """The model, with draws in place of its uncertain numbers."""
    inputs: StockArrays
    survey_plans: Mapping[str, SurveyPlan]
    implementer: Implementer
    reporting: Array | None
    """Reported over true catch, [year, replicate or 1], through the history and the projection."""
    context: EvalContext
    age_readers: Mapping[str, AgeReader]
    """The ageing error of the fleets and surveys that have any."""

    def population(self) -> Population:
        """Run the history, and return the population at its end."""
        implementation = self.model.implementation
        counts_landings = implementation.tac_counts == "landings"
        return Population(
            self.model, self.inputs, implementation.max_f, counts_landings, self.context, self.model.fbar_ages
        )

    def observers(self, population: Population) -> dict[str, Observer]:
        return {
            name: Observer(self.model.surveys[name], plan, population.past.trajectory, self.context.at("surveys", name))
            for name, plan in self.survey_plans.items()
        }


def read_model(node: Any, *where: Any, **context: Any) -> OperatingModel:
    """Validate an operating model as `mse.config.validate` does, but allow uncertain numbers."""
    return validate(OperatingModel, node, *where, uncertain=Uncertain.parse, **context)


def history_of(path: Path, replicates: int = 1) -> dict[str, Any]:
    """Run the history of the model in a file. Return its `years`, and series that are [year, replicate]."""
    node = one_cell(Path(path))
    model, problems = read_model(node), Problems()
    context = model.context(1, replicates, Streams(0, np.arange(max(replicates, PROBE)) % replicates), node)
    model.examine(context, problems)
    if problems:
        raise InputError(*problems)
    trajectory = model.prepared(model.context(1, replicates, context.streams, node)).population().past.trajectory
    by_fleet = dict(zip(model.fleets, trajectory.series_by_fleet("catch")[..., :replicates], strict=True))
    series = {name: trajectory.series(name)[:, :replicates] for name in ("ssb", "biomass", "recruits", "catch")}
    return {"years": np.array(context.history), "catch_by_fleet": by_fleet, **series}
