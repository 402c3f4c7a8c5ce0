"""The simulated histories, which bring the stock to the start of the projection."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np

from mse.config import Faults, ModelInfo, NonNegative, Positive, Typed, Year, whole
from mse.config.model_info import unknown
from mse.config.part import Fault
from mse.config.quantities import Measures
from mse.config.schedules.context import MAX_YEARS, EvalContext
from mse.config.schedules.schedule import AMOUNT
from mse.numerics.arrays import Array, Mask
from mse.numerics.roots import falling_root
from mse.operating_model.biology.fleets import Allocation
from mse.operating_model.history.tables import (
    ALL_FLEETS,
    ByFleet,
    amounts,
    amounts_by_fleet,
    catch_tables,
    span_of,
    yearly_targets,
)
from mse.population.biology import Biology
from mse.population.equilibrium import Equilibrium
from mse.population.life_table import LifeTable
from mse.population.stock_recruit import StockRecruit
from mse.population.trajectory import Dynamics, InitialState, Trajectory, TrajectoryBatch


@dataclass(frozen=True)
class HistoryInputs:
    """The inputs with which a history is run."""

    dynamics: Dynamics
    curve: StockRecruit
    biology: Biology
    mix: Array
    """The fleets' relative F, [fleet, replicate or 1]."""
    multipliers: Array
    """The recruitment multipliers, [year or 1, replicate or 1]."""

    def equilibrium_state(self, f: Any) -> InitialState:
        stock = Equilibrium(self.curve, LifeTable.of(self.biology, self.biology, 0, self.mix))
        return stock.initial_state(f, max(self.dynamics.first_age, 1))

    def fish_at(self, f: Any, trajectory: Trajectory, exact: bool = True) -> Trajectory:
        """Run all the years of a trajectory at a constant F. `exact` is as in `TrajectoryBatch.fish_at`."""
        trajectory.batch.restart()
        for _ in self.biology.years:
            trajectory.batch.fish_at(f, self.mix, exact)
        return trajectory

    def trajectory(self, start: InitialState, keep: bool = True, **options: Any) -> Trajectory:
        return Trajectory(TrajectoryBatch(self.dynamics, self.biology, start, self.multipliers, keep=keep, **options))

    def last_mix(self, f: Array) -> Array:
        """Return the last year's F [fleet, replicate or 1] as the mix. Where no fleet fished, return the given mix."""
        return self.mix if len(f) == 1 else np.where(f.sum(axis=0) > 0, f, self.mix)


class HistoryResult(NamedTuple):
    """The result of running a history."""

    trajectory: Trajectory
    mix: Array
    """The fleets' relative F in the last year."""
    never_fished: Callable[[], InitialState]
    """Returns the final state that the same history would have without fishing."""
    reconstructed: Array | None = None
    """Recruits as multiples of the curve, [year, replicate], where they were given and not drawn."""
    missed: Mask | None = None
    """The replicates whose target could not be reached with any F."""
    efforts: Array | None = None
    """The efforts, [year, season, fleet, replicate or 1], unless they simply follow `mix`."""
    given_end: InitialState | None = None
    """The state from which the projection starts, where it does not follow from the last year."""

    def end(self) -> InitialState:
        """The state from which the projection starts."""
        return self.given_end or self.trajectory.end()


HistoryRunner: TypeAlias = Callable[[HistoryInputs], HistoryResult]


class History(Typed):
    """How the stock reached the start of the projection."""

    draws: ClassVar[bool] = False
    """Whether it draws recruitment deviations."""
    reconstructs: ClassVar[bool] = False

    mix: dict[str, NonNegative] | None = None
    """Each fleet's relative F, if the history lacks it. Default: from `share` and `outside_tac`."""

    @property
    @abstractmethod
    def span(self) -> range:
        """The calendar years of the history."""

    @abstractmethod
    def plan(self, allocation: Allocation, biology: Biology, context: EvalContext) -> HistoryRunner:
        """Read and check the inputs, and return the function that runs the history."""

    def faults(self, model_info: ModelInfo) -> Faults:
        for key in ("mix", "catch", "effort", "fishing_mortality"):
            for name in getattr(self, key, None) or ():
                if name not in (*model_info.fleets, ALL_FLEETS):
                    yield Fault((key, name), unknown("fleet", name, model_info.fleets))

    def real_catches(self, context: EvalContext) -> dict[str, Array]:
        """Return the catches that the history should take, by fleet or under `ALL_FLEETS`.

        Each is [year, replicate or 1], with NaN where it is not known.
        """
        return {}

    def needs_mix(self, allocation: Allocation, context: EvalContext) -> None:
        if allocation.own and self.mix is None:
            name = allocation.names[next(iter(allocation.own))]
            context.refuse(f"needs a `mix`, each fleet's relative F, because {name} has no share of the TAC to go by.")


def _history_result(
    inputs: HistoryInputs, trajectory: Trajectory, mix: Array, missed: Mask | None = None
) -> HistoryResult:
    return HistoryResult(
        trajectory,
        mix,
        lambda: inputs.fish_at(0, inputs.trajectory(inputs.equilibrium_state(0), keep=False)).end(),
        missed=missed,
    )


def _start(inputs: HistoryInputs, f: Any, context: EvalContext) -> InitialState:
    start = inputs.equilibrium_state(f)
    context.require(
        ~np.isnan(start.ssb[0]), "has an F that the fleets cannot reach with their areas, catchability and retention"
    )
    context.require(start.ssb[0] > 0, "begins at an equilibrium in which the stock is extinct")
    return start


class DatedHistory(History):
    years: Annotated[int, whole(1, MAX_YEARS)] = 1
    """The history's length."""
    last_year: Year = 0
    """Its last calendar year."""

    @property
    def span(self) -> range:
        return range(self.last_year - self.years + 1, self.last_year + 1)


class Unfished(DatedHistory):
    """No fishing and no recruitment deviations."""

    type: Literal["unfished"]

    def plan(self, allocation: Allocation, biology: Biology, context: EvalContext) -> HistoryRunner:
        return lambda inputs: _history_result(
            inputs, inputs.fish_at(0, inputs.trajectory(_start(inputs, 0, context))), inputs.mix
        )


class AtEquilibrium(DatedHistory):
    """Constant F and no recruitment deviations."""

    type: Literal["equilibrium"]
    f: Annotated[NonNegative, Measures("f")]
    """The largest total F at age."""

    def plan(self, allocation: Allocation, biology: Biology, context: EvalContext) -> HistoryRunner:
        self.needs_mix(allocation, context)

        def run(inputs: HistoryInputs) -> HistoryResult:
            return _history_result(
                inputs, inputs.fish_at(self.f, inputs.trajectory(_start(inputs, self.f, context))), inputs.mix
            )

        return run


class Depleted(DatedHistory):
    """Each replicate is fished down from unfished at a constant F, with recruitment deviations.

    The F is the one that brings the replicate to a target. Replicates that cannot reach it with an F up to `max_f` are
    kept, flagged and counted.
    """

    draws = True
    type: Literal["depleted"]
    years: Annotated[int, whole(2, MAX_YEARS)]
    """The history's length."""
    depletion: Positive
    """The last year's SSB, as a share of the curve's B0."""

    def plan(self, allocation: Allocation, biology: Biology, context: EvalContext) -> HistoryRunner:
        self.needs_mix(allocation, context)

        def run(inputs: HistoryInputs) -> HistoryResult:
            start, max_f = _start(inputs, 0, context), inputs.dynamics.max_f
            trial, target = inputs.trajectory(start, keep=False), self.depletion * inputs.curve.b0
            f = falling_root(
                lambda f: np.log(inputs.fish_at(f, trial, exact=False).ssb(self.years - 1) / target), 0, max_f
            )
            return _history_result(
                inputs, inputs.fish_at(f.clip(0, max_f), inputs.trajectory(start), exact=False), inputs.mix, np.isinf(f)
            )

        return run


class FromCatch(History):
    """Catches are taken from an equilibrium stock, with recruitment deviations.

    Replicates that cannot supply a catch within `max_f` are kept, flagged and counted.
    """

    draws = True
    type: Literal["catch"]
    catch: ByFleet
    """Catch by year, and optionally `season`: one table, or one for each fleet.

    The fleets split a single table by their shares. Its years are the history's.
    """
    initial_f: Annotated[NonNegative, Measures("f")] = 0
    """The F of the starting equilibrium."""
    catch_counts: Literal["removals", "landings"] | None = None
    """What the catches are. `removals` are landings and dead discards. Default: `removals`."""

    @property
    def span(self) -> range:
        return span_of(self.catch, False)

    def real_catches(self, context: EvalContext) -> dict[str, Array]:
        return catch_tables(self.catch, context.at("catch"))

    def plan(self, allocation: Allocation, biology: Biology, context: EvalContext) -> HistoryRunner:
        here = context.at("catch", years=context.history, by_age=False, bounds=AMOUNT)
        if np.any(self.initial_f):
            self.needs_mix(allocation, context)
        if ALL_FLEETS in self.catch:
            here.require(not allocation.own, "needs a table for each fleet, as some have no share of the TAC")
            shares = allocation.shares + allocation.outside
            whole = amounts(self.catch[ALL_FLEETS], here)
            given = [whole._replace(values=whole.values * share) for share in shares / shares.sum(axis=0)]
        else:
            given = amounts_by_fleet(self.catch, allocation.names, here)
        targets, every_fleet = yearly_targets(given, biology), np.ones(len(given), bool)

        def run(inputs: HistoryInputs) -> HistoryResult:
            start = _start(inputs, self.initial_f, context)
            trajectory = inputs.trajectory(start, counts_landings=self.catch_counts == "landings")
            for catches in targets:
                trajectory.batch.fish(catches, every_fleet)
            result = _history_result(inputs, trajectory, inputs.last_mix(trajectory.series_by_fleet("f")[:, -1]))
            return result._replace(efforts=trajectory.efforts_by_season())

        return run


class FromEffort(History):
    """Efforts are applied to an equilibrium stock, with recruitment deviations."""

    draws = True
    type: Literal["effort"]
    effort: ByFleet
    """Each fleet's effort by year, and optionally `season`.

    A lone fleet need not be named. The table's years are the history's.
    """
    initial_f: Annotated[NonNegative, Measures("f")] = 0
    """The F of the starting equilibrium."""

    @property
    def span(self) -> range:
        return span_of(self.effort, False)

    def plan(self, allocation: Allocation, biology: Biology, context: EvalContext) -> HistoryRunner:
        here = context.at("effort", years=context.history, by_age=False, bounds=AMOUNT)
        if np.any(self.initial_f):
            self.needs_mix(allocation, context)
        if ALL_FLEETS in self.effort:
            here.require(len(allocation.names) == 1, "needs a table for each fleet")
            given = [amounts(self.effort[ALL_FLEETS], here)]
        else:
            given = amounts_by_fleet(self.effort, allocation.names, here)
        targets, no_fleet = yearly_targets(given, biology), np.zeros(len(given), bool)

        def run(inputs: HistoryInputs) -> HistoryResult:
            trajectory = inputs.trajectory(_start(inputs, self.initial_f, context))
            for efforts in targets:
                trajectory.batch.fish(efforts, no_fleet)
            result = _history_result(inputs, trajectory, inputs.last_mix(trajectory.series_by_fleet("f")[:, -1]))
            return result._replace(efforts=targets[:, :, 0])

        return run
