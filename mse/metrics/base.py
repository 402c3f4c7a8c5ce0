"""`Metric`, the base class, with its years and its objective. Each metric summarises every replicate separately."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, NamedTuple, Self

from numpy.typing import NDArray
from pydantic import model_validator

from mse.config import Fault, Faults, ModelInfo, Name, Number, Span, Threshold, Typed, validate, walk
from mse.config.model_info import UNFISHED_SSB, point_kind
from mse.config.part import refusal
from mse.config.warning_kinds import Intended
from mse.errors import Place
from mse.metrics.definitions import Definition, summary_key
from mse.metrics.metric_input import MetricInput
from mse.results.layout import Arrays, BlockArrays, Layout


class Needs(NamedTuple):
    variables: frozenset[str]
    lengths: frozenset[float] = frozenset()


class Metric(Typed):
    """A performance metric has one value for each operating model and procedure."""

    title: Name | None = None
    """A short name for the report.

    `extends` does not pass it on, and a grid adds its levels to it.
    """
    description: Name | None = None
    """Your own words, for the report."""
    years: Span | None = None
    """Projection years, counted from 1. Default: all."""
    calendar_years: Span | None = None
    """The same, as calendar years."""
    at_least: Number | None = None
    """The objective: the lowest value that passes."""
    at_most: Number | None = None
    """The objective: the highest value that passes."""
    better: Literal["more", "less"] | None = None
    """Which way is better in the report's trade-offs. Default: from the objective or the metric."""
    intended: Intended = None
    """Warnings to silence for this metric."""
    over_models: Literal["each", "pooled"] | None = None
    """`pooled` treats all reference models as one sample, weighted by `plausibility`. Default: `each`.

    The objective then applies to that sample, and otherwise to each reference model.
    """

    is_proportion: ClassVar[bool] = False
    fewest_years: ClassVar[int] = 1

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one("years", "calendar_years")
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise refusal([Fault(("at_most",), "must not be below at_least.")])
        for key in ("at_least", "at_most"):
            limit = getattr(self, key)
            if self.is_proportion and limit is not None and not 0 <= limit <= 1:
                hint = f" For a percentage, write {limit:g}%." if 1 < limit <= 100 else ""
                raise refusal([Fault((key,), f"must be between 0 and 1, not {limit:g}.{hint}")])
        for key, level in self:
            actual = point_kind(level.reference) if isinstance(level, Threshold) else None
            if actual and (kind := self.kind_of(key)) not in (None, actual):
                raise refusal([Fault((key,), f"must be {kind}, but {level.reference} is {actual}.")])
        return self

    def kind_of(self, key: str) -> str | None:
        """Return the kind of threshold that `key` needs, in the words of `point_kind`, or None if it is not known."""
        return None

    @abstractmethod
    def summary(self, source: MetricInput) -> NDArray[Any]:
        """Reduce each replicate to the numbers that the metric needs, [mp, row, replicate]."""

    @abstractmethod
    def words(self, years: str, layout: Layout) -> str:
        """Describe the metric in plain words. `years` reads like "2030-2045"."""

    def traits(self, layout: Layout) -> dict[str, Any]:
        """The fields of its `Definition` that depend on the type."""
        return {"statistic": "mean"}

    @property
    def needs_advice_years(self) -> bool:
        """Whether it must know in which years each procedure gives advice."""
        return False

    def variables(self) -> set[str]:
        """The stored variables that it reads, apart from reference points."""
        return set()

    def needs(self) -> Needs:
        names = {level.reference for _, level in walk(self) if isinstance(level, Threshold) and level.reference}
        points = {name if name == UNFISHED_SSB else "reference_point" for name in names}
        return Needs(frozenset(self.variables() | points))

    def window(self, first_year: int, count: int) -> slice:
        """The positions of its years in a projection of `count` years."""
        if self.calendar_years:
            return slice(self.calendar_years[0] - first_year, self.calendar_years[1] - first_year + 1)
        return slice(self.years[0] - 1, self.years[1]) if self.years else slice(0, count)

    def faults(self, model_info: ModelInfo) -> Faults:
        years = model_info.projection
        window = self.window(years[0], len(years))
        key = ("calendar_years",) if self.calendar_years else ("years",) if self.years else ()
        if window.start < 0 or window.stop > len(years):
            if self.calendar_years:
                yield Fault(key, f"must lie within the projection, {years[0]} to {years[-1]}.")
            else:
                hint = " For calendar years, use calendar_years." if window.stop in years else ""
                yield Fault(key, f"must lie within the projection's years, 1 to {len(years)}.{hint}")
        elif window.stop - window.start < self.fewest_years:
            yield Fault(key, f"must span at least {self.fewest_years} years, since it measures change.")

    def defined(self, label: str, layout: Layout) -> Definition:
        labels = layout.labels["year"]
        years = labels[self.window(labels[0], len(labels))]
        first, last = int(years[0]), int(years[-1])
        span, noun = (str(first), "year") if first == last else (f"{first}-{last}", "years")
        words = self.words(span if first >= 1000 else f"{noun} {span}", layout)
        traits = self.traits(layout)
        if self.over_models == "pooled" and "reference" in layout.sets:
            words, traits["over_models"] = f"{words}, pooled over the reference models", "pooled"
        if self.better or (self.at_least is None) != (self.at_most is None):
            traits["better"] = self.better or ("more" if self.at_most is None else "less")
        return Definition(
            label,
            definition=words,
            description=self.description or words,
            first_year=first,
            last_year=last,
            at_least=self.at_least,
            at_most=self.at_most,
            **traits,
        )


def read_metric(node: Any, label: str, place: Place | None, **context: Any) -> Metric:
    """Build the metric that `node` describes, or raise `InputError`."""
    # Metric is abstract, but `validate` builds only the subclass that `type` names, which mypy cannot know.
    family: type[Any] = Metric
    return validate(family, node, label, place, **context)


def define(metrics: Mapping[str, Metric], layout: Layout) -> list[Definition]:
    """The metrics as plain data, for `combine`."""
    return [metric.defined(str(label), layout) for label, metric in metrics.items()]


def summarise(metrics: Mapping[str, Metric], block_arrays: BlockArrays) -> Arrays:
    """Return each metric's summary of these replicates, [mp, row, replicate], under its definition's `key`."""
    years = block_arrays.layout.labels["year"]
    read: Arrays = {}
    return {
        summary_key(label): metric.summary(MetricInput(block_arrays, label, metric.window(years[0], len(years)), read))
        for label, metric in metrics.items()
    }
