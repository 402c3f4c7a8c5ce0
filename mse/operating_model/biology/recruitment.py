"""Recruitment: the curve, and the deviations about it."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from mse.config import Correlation, Fault, Part, Positive, Sigma, Span, TableFile, Typed, real
from mse.config.idle import IdleKeys, Surroundings, autocorrelation_alone, noise_beside, options_without_draws
from mse.config.part import refusal
from mse.config.schedules.context import EvalContext
from mse.config.schedules.futures import HistoryMean, LogTrend, Resample, Step, hidden_steps
from mse.config.schedules.lognormal import LognormalOptions, moments
from mse.config.schedules.schedule import AMOUNT, Steps, projected
from mse.config.schedules.tables import grid_of, last_year_of, rows_by_replicate, table_values, years_of
from mse.io.tables.cells import folded
from mse.numerics.arrays import Array, Vector, stacked
from mse.operating_model.biology.shares import Shares
from mse.population.stock_recruit import BEVERTON_HOLT, HOCKEY_STICK, RICKER, StockRecruit, from_a_and_b

_PROCESS = "recruitment"


class Resampling(Part):
    """Draw each year's deviation from those that the replicate had in the history."""

    calendar_years: Span
    """The recruitment years to draw from."""
    lowest: Annotated[float, real(above=0, most=1)] = 1
    """Use only this share of years, with the lowest deviations.

    It is rounded down to whole years.
    """


class PlannedMultipliers(NamedTuple):
    """The multipliers [year, replicate or 1] that are known before the history is run."""

    past: Array | None
    future: Array | None
    regime: Array | None


class Recruitment(LognormalOptions, Typed):
    """The stock-recruit curve and the deviations about it. R is recruitment and B is SSB."""

    default_type = "beverton_holt"

    r0: Positive | None = None
    """Unfished recruitment, over all sexes and areas."""
    b0: Positive | None = None
    """Unfished SSB, instead of `r0`."""
    biology_years: Span | None = None
    """Calendar years whose mean biology ties R0 to B0. Default: the history's first."""
    depensation: Annotated[float, real(above=0, most=0.2)] | None = None
    """The share of B0 at which an Allee effect halves recruitment."""
    sigma: Sigma | None = None
    """The stationary SD of log deviations. Default: 0."""
    autocorrelation: Correlation | None = None
    """The correlation of successive deviations. Default: 0."""
    mean: Positive | None = None
    """Mean projected recruitment, as a multiple of the curve. Default: 1.

    Without `bias_correction`, it is the median.
    """
    from_history: Span | None = None
    """Estimate an omitted `mean`, `sigma` or `autocorrelation` from these calendar years of a reconstruction."""
    resample: Resampling | None = None
    """Resample a reconstruction's deviations instead."""
    deviations: TableFile | None = None
    """Log multipliers by year, used as written instead of drawn ones.

    The table must cover the projection. If it reaches into a history that draws deviations, it must cover that too.
    """
    regime: Steps = []  # noqa: RUF012
    """Steps that multiply projected recruitment: `step`, `ramp` or `regimes`."""
    areas: Shares | None = None
    """Each area's share of recruits. Default: their sizes."""
    seasons: Shares | None = None
    """The share that settles at each season's start. Default: all in the first."""

    @model_validator(mode="after")
    def _sound(self) -> Self:
        self.at_most_one("from_history", "resample", "deviations")
        for key in ("resample", "deviations"):
            self.at_most_one("mean", key)
        if self.from_history and None not in (self.mean, self.sigma, self.autocorrelation):
            raise refusal(
                [Fault(("from_history",), "has nothing to give: mean, sigma and autocorrelation are all set.")]
            )
        return self

    @abstractmethod
    def parameters(self, spawners_per_recruit: Vector, context: EvalContext) -> list[Any]:
        """Return the fields of `StockRecruit`, apart from depensation."""

    def refuse_keys(self, keys: Iterable[str], reason: str) -> None:
        message = f"does not apply, because {reason}. Remove it (an inherited key is removed with null)."
        if faults := [Fault((key,), message) for key in keys if getattr(self, key) is not None]:
            raise refusal(faults)

    def curve(self, spawners_per_recruit: Vector, context: EvalContext) -> StockRecruit:
        depensation = 0 if self.depensation is None else np.log(2) / self.depensation
        curve = StockRecruit(*stacked([*self.parameters(spawners_per_recruit, context), depensation]))
        context.require(
            curve.most_productive() < 1, "is so strong that the unfished stock would not be stable", "depensation"
        )
        return curve

    def planned(self, drawn_history: bool, reconstructed: bool, context: EvalContext) -> PlannedMultipliers:
        for key, span in (
            ("from_history", self.from_history),
            ("resample", self.resample and self.resample.calendar_years),
        ):
            if span:
                context.require(reconstructed, "needs a history of the type reconstruction", key)
                if context.rows(span, key).start < context.ages[0]:
                    first = context.history.start + context.ages[0]
                    context.refuse(
                        f"must begin in {first} or later: the parents of earlier recruits are not known.", key
                    )
        past = future = None
        if self.deviations:
            table = context.at("deviations", by_age=False, bounds=real(least=-50, most=50))
            future = np.exp(table_values(self.deviations, table.at(years=context.projection)))[:, 0]
            first = grid_of(self.deviations, False).labels.get("year", context.history)[0]
            if drawn_history and (self.sigma is None or first <= context.history[-1]):
                hint = " (or give a `sigma`, to draw them)" if first > context.history[-1] else ""
                past = np.exp(table_values(self.deviations, table.at(years=context.history), hint=hint))[:, 0]
        if drawn_history and past is None:
            past = self.drawn(_PROCESS, context.at(years=context.history), self.sigma, self.autocorrelation)
        regime = None
        if self.regime:
            steps = context.at("regime", by_age=False, bounds=AMOUNT, years=context.projection)
            for index, step in enumerate(self.regime):
                if isinstance(step, HistoryMean | LogTrend | Resample) or (isinstance(step, Step) and step.to_mean_of):
                    cure = "For the recruitment of chosen years, use from_history or resample."
                    steps.refuse(f"is a multiplier that starts at 1, and has no history to look back on. {cure}", index)
            regime = steps.bounded(projected(self.regime, np.ones((1, 1, 1)), steps))[:, 0]
        return PlannedMultipliers(past, future, regime)

    def multipliers(self, planned: PlannedMultipliers, reconstructed: Array | None, context: EvalContext) -> Array:
        """Return the projection's recruitment multipliers, [year or 1, replicate or 1].

        `reconstructed` holds those of the history, with NaN where they are not known.
        """
        context = context.at(years=context.projection)
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = None if reconstructed is None else np.log(reconstructed)
        if planned.future is not None:
            values = planned.future
        elif self.resample and logs is not None:
            pool = np.sort(_period(logs, self.resample.calendar_years, "resample", context), axis=0)
            count = np.maximum(np.floor(self.resample.lowest * len(pool) + 1e-9), 1)
            drawn = (context.streams.uniform(f"{_PROCESS} resampled", context.steps) * count).astype(int)
            values = np.exp(np.take_along_axis(pool, drawn, axis=0))
        else:
            values = self._parametric(planned, logs, context)
        return values if planned.regime is None else values * planned.regime

    def _parametric(self, planned: PlannedMultipliers, logs: Array | None, context: EvalContext) -> Array:
        mean: Any = 1.0
        sigma: Any = 0.0
        rho: Any = 0.0
        if self.from_history and logs is not None:
            period = _period(logs, self.from_history, "from_history", context)
            centre, sigma, rho = moments(
                period, context.at("from_history"), self.sigma is None, self.autocorrelation is None
            )
            mean = np.exp(centre + self.correction(sigma))
        mean = mean if self.mean is None else self.mean
        sigma = sigma if self.sigma is None else self.sigma
        rho = rho if self.autocorrelation is None else self.autocorrelation
        start = None
        if logs is not None:
            start = np.where(np.isfinite(logs[-1]), logs[-1] - np.log(mean) + self.correction(sigma), np.nan)
        drawn = self.drawn(_PROCESS, context, sigma, rho, start)
        return drawn if np.all(mean == 1) else mean * drawn

    def idle_keys(self, around: Surroundings) -> IdleKeys:
        history = around.entry.history
        yield from hidden_steps(self.regime, "regime")
        if self.resample or (self.sigma is None and not self.from_history):
            yield from options_without_draws(self)
        if self.resample:
            yield from noise_beside(self, "resample")
        elif self.deviations and not (history.draws and _begins_after(self.deviations, history.span)):
            yield from noise_beside(self, "deviations")
        elif not history.reconstructs:  # There the last deviation fades at this rate, even without new ones.
            yield from autocorrelation_alone(self)


def _period(logs: Array, span: tuple[int, int], key: str, context: EvalContext) -> Array:
    period = logs[context.rows(span, key)]
    context.require(np.isfinite(period).all(axis=0), "includes a year with no recruits or no parents", key)
    return period


def _from_a_and_b(kind: Any, a: Any, b: Any, spawners_per_recruit: Vector, context: EvalContext) -> list[Any]:
    if not np.all(replaces := a * spawners_per_recruit > 1):
        first = np.argmin(replaces)
        given, least = (np.broadcast_to(values, replaces.shape)[first] for values in (a, 1 / spawners_per_recruit))
        which = f" in replicate {context.streams.replicates[first]}" if len(replaces) > 1 else ""
        context.refuse(
            f"is {given:.4g}{which}, but must be above {least:.4g}, or even the unfished stock cannot replace itself "
            "and has no B0. Check the units of SSB and recruits, and `biology_years`, or leave this curve out.",
            "a",
        )
    return from_a_and_b(kind, a, b, spawners_per_recruit)


class _OneCurve(Recruitment):
    """A curve that is given by its unfished state and its shape, or by `a` and `b`."""

    kind: ClassVar[int]
    shape_keys: ClassVar[tuple[str, ...]] = ("steepness",)

    a: Positive | None = None
    """Recruits per unit of SSB near 0. With `b`, it replaces `r0` and `steepness`."""
    b: Positive | None = None
    """The curve's other parameter."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.a is None and self.b is None:
            self.exactly_one("r0", "b0")
            if all(getattr(self, key) is None for key in self.shape_keys):
                raise ValueError(f"needs {' or '.join(self.shape_keys)}.")
            self.at_most_one(*self.shape_keys)
        elif self.a is None or self.b is None:
            raise ValueError("needs both a and b, or neither.")
        else:
            self.refuse_keys(("r0", "b0", *self.shape_keys), "a and b give the whole curve")
        return self

    @abstractmethod
    def shape(self) -> tuple[Any, Any, Any, Any]:
        """Return the `p`, `q`, `floor` and `ricker_beta` of `StockRecruit`, for a curve without `a` and `b`."""

    def parameters(self, spawners_per_recruit: Vector, context: EvalContext) -> list[Any]:
        if self.a is not None:
            return _from_a_and_b(self.kind, self.a, self.b, spawners_per_recruit, context)
        r0: Any = self.b0 / spawners_per_recruit if self.r0 is None else self.r0  # type: ignore[operator]
        return [r0, r0 * spawners_per_recruit if self.b0 is None else self.b0, *self.shape()]


class BevertonHolt(_OneCurve):
    """R = 4 h R0 B / (B0 (1 - h) + (5 h - 1) B), or R = a B / (1 + b B).

    For a curve that is written as A B / (K + B), as in FLR, a is A / K and b is 1 / K.
    """

    kind = BEVERTON_HOLT
    type: Literal["beverton_holt"] = "beverton_holt"
    steepness: Annotated[float, real(above=0.2, most=1)] | None = None
    """h, the share of R0 that 0.2 B0 gives."""

    def shape(self) -> tuple[Any, Any, Any, Any]:
        assert self.steepness is not None
        p = (1 - self.steepness) / (4 * self.steepness)
        return p, 1 - p, 1e-300, 0


class Ricker(_OneCurve):
    """R = (B R0 / B0) (5 h)^(1.25 (1 - B / B0)), or R = a B exp(-b B)."""

    kind = RICKER
    type: Literal["ricker"]
    steepness: Annotated[float, real(above=0.2, most=100)] | None = None
    """h, the multiple of R0 that 0.2 B0 gives."""

    def shape(self) -> tuple[Any, Any, Any, Any]:
        assert self.steepness is not None
        return 1, 0, 1e-300, 1.25 * np.log(5 * self.steepness)


class HockeyStickCurve(_OneCurve):
    """R = R0 min(B / (breakpoint B0), 1), or the ICES segmented regression, R = a min(B, b)."""

    kind = HOCKEY_STICK
    shape_keys = ("steepness", "breakpoint")
    type: Literal["hockey_stick"]
    steepness: Annotated[float, real(above=0.2, most=1)] | None = None
    """h, which sets the breakpoint to 0.2 / h."""
    breakpoint: Annotated[float, real(above=0, below=1)] | None = None
    """The share of B0 below which recruitment falls.

    It takes the place of `steepness`.
    """

    def shape(self) -> tuple[Any, Any, Any, Any]:
        return 0, 1, self.breakpoint if self.steepness is None else 0.2 / self.steepness, 0


_KINDS = {
    "beverton_holt": BEVERTON_HOLT,
    "bevholt": BEVERTON_HOLT,
    "ricker": RICKER,
    "hockey_stick": HOCKEY_STICK,
    "segreg": HOCKEY_STICK,
}


class CurveByReplicate(Recruitment):
    """Each replicate has its own curve, as from EqSim."""

    type: Literal["by_replicate"]
    curves: TableFile
    """A column of `beverton_holt` (`Bevholt`), `ricker` or `hockey_stick` (`Segreg`).

    These are a B / (1 + b B), a B exp(-b B) and a min(B, b).
    """
    a: Positive
    """The curve's a.

    It is usually a column of the same table.
    """
    b: Positive
    """The curve's b."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        self.refuse_keys(("r0", "b0"), "a and b give the whole curve")
        return self

    def parameters(self, spawners_per_recruit: Vector, context: EvalContext) -> list[Any]:
        table, column = self.curves.table, self.curves.choice.column or "value"
        kinds = np.array([_KINDS.get(folded(name), -1) for name in table.texts(column)])
        table.refuse(column, kinds < 0, lambda _: f"but must name a curve: {', '.join(_KINDS)}")
        kind = kinds[rows_by_replicate(self.curves, context.at("curves"))]
        return _from_a_and_b(kind, self.a, self.b, spawners_per_recruit, context)


def _begins_after(table: Any, years: range) -> bool:
    return last_year_of(table) is not None and years_of(table, False).start > years[-1]
