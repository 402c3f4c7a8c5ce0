"""Recruitment: the curve, and the deviations about it."""

from abc import abstractmethod
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from mse.config import Correlation, Fault, Part, Positive, Sigma, Span, TableFile, Typed, real
from mse.config.part import refusal
from mse.numerics.arrays import Array, Vector, stacked
from mse.numerics.streams import multipliers
from mse.schedules.context import EvalContext
from mse.schedules.futures import HistoryMean, LogTrend, Resample, Step
from mse.schedules.schedule import AMOUNT, Steps, projected
from mse.schedules.tables import grid_of, table_values
from mse.stock.residuals import moments
from mse.stock.shares import Shares
from mse.stock.stock_recruit import StockRecruit

_PROCESS = "recruitment"


class Resampling(Part):
    """Draw each year's deviation from those that the replicate had in the history."""

    calendar_years: Span
    """The years of recruitment to draw from."""
    lowest: Annotated[float, real(above=0, most=1)] = 1
    """Draw only from this share of the years, those with the lowest deviations. It is rounded down to whole years."""


class PlannedMultipliers(NamedTuple):
    """The multipliers [year, replicate or 1] that are known before the history is run."""

    past: Array | None
    future: Array | None
    regime: Array | None


class Recruitment(Typed):
    """The stock-recruit curve and the deviations about it."""

    default_type = "beverton_holt"

    r0: Positive | None = None
    """Unfished recruitment, of both sexes and all areas."""
    b0: Positive | None = None
    """Unfished SSB, in place of `r0`."""
    biology_years: Span | None = None
    """The calendar years whose mean biology ties R0 to B0. By default it is the first year of the history."""
    depensation: Annotated[float, real(above=0, most=0.2)] | None = None
    """The share of B0 at which an Allee effect halves recruitment."""
    sigma: Sigma | None = None
    """The stationary SD of the log deviations. It is 0 by default."""
    autocorrelation: Correlation | None = None
    """The correlation of successive deviations. It is 0 by default."""
    mean: Positive | None = None
    """Mean recruitment in the projection, as a multiple of the curve. It is 1 by default."""
    from_history: Span | None = None
    """Calendar years of a reconstruction. Any of `mean`, `sigma` and `autocorrelation` that is left out is estimated
    from their deviations."""
    resample: Resampling | None = None
    """Repeat deviations of a reconstruction, in place of drawing them."""
    deviations: TableFile | None = None
    """Log multipliers by year, used exactly as written in place of drawn ones. The table must cover the projection.
    If it reaches into a history that draws deviations, it must cover that too."""
    regime: Steps = []  # noqa: RUF012
    """Steps, as in a `future`, that multiply recruitment in the projection: a `step`, a `ramp` or `regimes`."""
    areas: Shares | None = None
    """Each area's share of the recruits. By default these are the areas' sizes."""
    seasons: Shares | None = None
    """The share of the recruits that settles at the start of each season. By default all settle in the first."""

    @model_validator(mode="after")
    def _sound(self) -> Self:
        self.exactly_one("r0", "b0")
        self.at_most_one("from_history", "resample", "deviations")
        for key in ("resample", "deviations"):
            self.at_most_one("mean", key)
        if self.from_history and None not in (self.mean, self.sigma, self.autocorrelation):
            raise refusal(
                [Fault(("from_history",), "has nothing to give: mean, sigma and autocorrelation are all set.")]
            )
        return self

    @abstractmethod
    def shape(self) -> tuple[Any, Any, Any, Any]:
        """Return the `p`, `q`, `floor` and `ricker_beta` of `StockRecruit`."""

    def curve(self, spawners_per_recruit: Vector, context: EvalContext) -> StockRecruit:
        r0: Any = self.b0 / spawners_per_recruit if self.r0 is None else self.r0  # type: ignore[operator]
        b0 = r0 * spawners_per_recruit if self.b0 is None else self.b0
        depensation = 0 if self.depensation is None else np.log(2) / self.depensation
        curve = StockRecruit(*stacked([r0, b0, *self.shape(), depensation]))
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
            past = self._drawn(context.at(years=context.history), self.sigma, self.autocorrelation)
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
            mean = np.exp(centre + sigma**2 / 2)
        mean = mean if self.mean is None else self.mean
        sigma = sigma if self.sigma is None else self.sigma
        rho = rho if self.autocorrelation is None else self.autocorrelation
        start = None
        if logs is not None:
            start = np.where(np.isfinite(logs[-1]), logs[-1] - np.log(mean) + sigma**2 / 2, np.nan)
        drawn = self._drawn(context, sigma, rho, start)
        return drawn if np.all(mean == 1) else mean * drawn

    @staticmethod
    def _drawn(context: EvalContext, sigma: Any, rho: Any, start: Vector | None = None) -> Array:
        sigma, rho = (0.0 if value is None else value for value in (sigma, rho))
        return multipliers(context.streams, _PROCESS, context.steps, sigma, rho, start)


def _period(logs: Array, span: tuple[int, int], key: str, context: EvalContext) -> Array:
    period = logs[context.rows(span, key)]
    context.require(np.isfinite(period).all(axis=0), "includes a year with no recruits or no parents", key)
    return period


class BevertonHolt(Recruitment):
    """R = 4 h R0 B / (B0 (1 - h) + (5 h - 1) B)."""

    type: Literal["beverton_holt"] = "beverton_holt"
    steepness: Annotated[float, real(above=0.2, most=1)]
    """h, the share of R0 that 0.2 B0 gives."""

    def shape(self) -> tuple[Any, Any, Any, Any]:
        p = (1 - self.steepness) / (4 * self.steepness)
        return p, 1 - p, 1e-300, 0


class Ricker(Recruitment):
    """R = (B R0 / B0) (5 h)^(1.25 (1 - B / B0))."""

    type: Literal["ricker"]
    steepness: Annotated[float, real(above=0.2, most=100)]
    """h, the multiple of R0 that 0.2 B0 gives."""

    def shape(self) -> tuple[Any, Any, Any, Any]:
        return 1, 0, 1e-300, 1.25 * np.log(5 * self.steepness)


class HockeyStickCurve(Recruitment):
    """R = R0 min(B / (b B0), 1)."""

    type: Literal["hockey_stick"]
    steepness: Annotated[float, real(above=0.2, most=1)] | None = None
    """h, the share of R0 that 0.2 B0 gives, so that b = 0.2 / h."""
    breakpoint: Annotated[float, real(above=0, below=1)] | None = None
    """b, the share of B0 below which recruitment falls, in place of `steepness`."""

    @model_validator(mode="after")
    def _one_slope(self) -> Self:
        self.exactly_one("steepness", "breakpoint")
        return self

    def shape(self) -> tuple[Any, Any, Any, Any]:
        return 0, 1, self.breakpoint if self.steepness is None else 0.2 / self.steepness, 0
