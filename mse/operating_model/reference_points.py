"""Reference points: those that are computed for every model, and those that a model defines itself."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np

from mse.config import Name, NonNegative, Span, Threshold, Typed
from mse.config.model_info import SPR_POINT, UNFISHED_SSB, unknown
from mse.config.schedules.context import EvalContext
from mse.config.thresholds import POINT_NAME
from mse.errors import Problems
from mse.numerics.arrays import Array, Vector
from mse.operating_model.reference_basis import era_rows
from mse.population.equilibrium import Equilibrium
from mse.population.trajectory import Trajectory

USUAL = ("B0", "R0", "BMSY", "FMSY", "MSY")
"""Every run stores these points. The others are stored only if the study names them."""
COMPUTED = (*USUAL, "F0.1", "B0.1", "Fmax", "Bmax", "Fext", "Bext", "Frep", "Brep")


def is_computed(name: str) -> bool:
    return name in COMPUTED or SPR_POINT.fullmatch(name) is not None


class ReferencePoint(Typed):
    """A threshold, or one of these types."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"type": "threshold", "value": value}

    def verify(self, context: EvalContext) -> None:
        """Refuse what can be seen to be wrong before the history is run."""

    @abstractmethod
    def evaluate(self, name: str, points: "ReferencePoints") -> Vector: ...


class Multiple(ReferencePoint):
    """A number, or a multiple of a point.

    You may write the value alone. If it names the point that is being defined, the computed value of that point is
    used.
    """

    type: Literal["threshold"]
    value: Threshold
    """As in `120` or `0.3 B0`."""

    def evaluate(self, name: str, points: "ReferencePoints") -> Vector:
        if self.value.reference == name:
            return self.value.multiple * points.computed(name)
        return points.resolve(self.value)

    def written(self, context: Any) -> Any:
        return self.value.written(context)


class Historical(ReferencePoint):
    """The mean, minimum or median of each replicate's history."""

    type: Literal["historical_mean", "historical_minimum", "historical_median"]
    of: Literal["ssb", "biomass", "recruits", "catch", "f"] = "ssb"
    """The quantity."""
    calendar_years: Span | None = None
    """The years to use. Default: all."""
    multiple: NonNegative = 1
    """Multiplies the result."""

    def verify(self, context: EvalContext) -> None:
        self._rows(context)

    def _rows(self, context: EvalContext) -> slice:
        return context.rows(self.calendar_years, "calendar_years") if self.calendar_years else slice(None)

    def evaluate(self, name: str, points: "ReferencePoints") -> Vector:
        summary: Any = {"historical_mean": np.mean, "historical_minimum": np.min, "historical_median": np.median}
        return self.multiple * summary[self.type](points.past.series(self.of)[self._rows(points.context)], axis=0)


class UnderOtherBiology(ReferencePoint):
    """A computed point under other years' mean biology, with the same stock-recruit curve."""

    type: Literal["equilibrium"]
    point: Name
    """The computed point, such as `B0` or `FMSY`."""
    biology_years: Span
    """Calendar years of the history or projection."""
    multiple: NonNegative = 1
    """Multiplies the result."""

    def verify(self, context: EvalContext) -> None:
        era_rows(self.biology_years, context, "biology_years")
        if not is_computed(self.point):
            context.refuse(unknown("computed reference point", self.point, COMPUTED), "point")

    def evaluate(self, name: str, points: "ReferencePoints") -> Vector:
        return self.multiple * points.computed(self.point, self.biology_years)


def verify_points(named: Mapping[str, ReferencePoint], context: EvalContext) -> None:
    problems = Problems()
    for name, point in named.items():
        with problems.gathering():
            here = context.at(name)
            if not POINT_NAME.fullmatch(name) or name == UNFISHED_SSB:
                here.refuse("cannot name a reference point. Use letters, digits and _, and begin with a letter.")
            if not is_computed(name) and (meant := [n for n in (name.upper(), name.title()) if is_computed(n)]):
                here.refuse(f"would not override {meant[0]}. Spell it {meant[0]}, or choose a name that differs more.")
            if isinstance(point, Multiple) and point.value.multiple < 0:
                here.refuse(f"must be at least 0, not {point.value}.")
            point.verify(here)
            chain = [name]
            while isinstance(link := named.get(chain[-1]), Multiple) and (target := link.value.reference):
                if target == UNFISHED_SSB:
                    here.refuse(
                        f"cannot use {target}, which changes by year. Write `{link.value}` in the metric or rule."
                    )
                if target == chain[-1] and is_computed(target):
                    break
                if target in chain:
                    here.refuse(f"is defined by itself: {' -> '.join([*chain, target])}.")
                chain.append(target)
    problems.raise_any()


class ReferencePoints:
    """The reference points of some replicates.

    Each is [replicate or 1], is computed when it is first asked for, and is NaN where it does not exist.
    """

    def __init__(
        self,
        named: Mapping[str, ReferencePoint],
        equilibrium: Callable[[tuple[int, int] | None], Equilibrium],
        years: tuple[int, int] | None,
        past: Trajectory,
        context: EvalContext,
    ) -> None:
        self.past, self.context = past, context
        self._named, self._equilibrium, self._years = named, equilibrium, years
        self._found: dict[Any, Any] = {}

    def _once(self, key: Any, find: Callable[[], Any]) -> Any:
        if key not in self._found:
            self._found[key] = find()
        return self._found[key]

    def __contains__(self, name: str) -> bool:
        return name in self._named or is_computed(name)

    def __getitem__(self, name: str) -> Vector:
        point = self._named.get(name)
        return self._once(name, lambda: point.evaluate(name, self)) if point else self.computed(name)

    def resolve(self, threshold: Threshold) -> Vector:
        return threshold.multiple * (self[threshold.reference] if threshold.reference else np.ones(1))

    def computed(self, name: str, years: tuple[int, int] | None = None) -> Vector:
        """Return a computed point, ignoring any override. If `years` are given, use their mean biology."""
        years = years or self._years
        return self._once((name, years), lambda: self._compute(name, years))

    def _compute(self, name: str, years: tuple[int, int] | None) -> Vector:
        stock: Equilibrium = self._once((None, years), lambda: self._equilibrium(years))
        if name == "B0":
            return stock.ssb(0) if years else stock.curve.b0
        if name == "R0":
            return stock.curve.recruits(stock.ssb(0)) if years else stock.curve.r0
        kind = "MSY" if name == "MSY" else name[1:]
        level = self._once(("level", kind, years), lambda: self._level(kind, stock))
        if name.startswith("F"):
            return stock.life.realised_f(level, self.past.batch.dynamics.fbar)
        if name == "Bext":
            return stock.curve.most_productive() * stock.curve.b0 + 0 * level
        return (stock.catch if name == "MSY" else stock.ssb)(np.nan_to_num(level)) + 0 * level

    def _level(self, kind: str, stock: Equilibrium) -> Vector:
        """Return the level of fishing at a kind of point, such as `MSY` for FMSY, BMSY and MSY."""
        if kind == "MSY":
            return stock.f_msy
        if kind == "rep":
            return stock.f_for(1 / self._median_survival())
        if spr := SPR_POINT.fullmatch(f"F{kind}"):
            return stock.f_for(int(spr[2]) / 100 * stock.life.spawners())
        if kind == "ext":
            return stock.f_ext
        return stock.f_01() if kind == "0.1" else stock.f_max()

    def _median_survival(self) -> Array:
        """Return the median, over the history, of recruits per unit of their parents' SSB."""
        ssb, lag = self.past.series("ssb"), self.past.batch.dynamics.first_age
        if len(ssb) <= lag:
            return np.full(1, np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.median(self.past.series("recruits")[lag:] / ssb[: len(ssb) - lag], axis=0)
