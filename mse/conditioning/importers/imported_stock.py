"""What an importer returns: the stock, and the assessment's own figures to check it against.

A value by age has the axes [year, age, replicate] and a series has [year, replicate]. An axis along which nothing
varies may have length 1, and the replicate axis may be left off.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np

from mse.numerics.arrays import Array
from mse.population.equations import aged, alive, mean_numbers

Uncertain: TypeAlias = float | Array
"""One number, or one for each replicate."""


@dataclass(frozen=True)
class ImportedFleet:
    """An imported fleet, whose F at age is `f` x `selectivity`.

    The selectivity may have any scale. For example, it may be F at age itself, with an `f` of 1.
    """

    selectivity: Array  # by age
    f: Array | float = 1.0  # a series
    weight: Array | None = None  # by age, if the weight in the catch differs from the stock's
    catch: Array | None = None  # the real catch [year], with NaN where it is not known
    bycatch: bool = False  # whether it keeps its recent F in the future, and takes no share of the TAC
    is_fishery: bool = True  # false for predators and other natural causes, whose removals are no yield


@dataclass(frozen=True)
class ImportedSurvey:
    """An index. The keys are an operating model's; `q` and `sigma` are estimated from `observed` if left out."""

    of: Literal["ssb", "biomass", "vulnerable", "recruits"]
    observed: Mapping[int, float] = field(default_factory=dict)  # by year
    q: Uncertain | None = None
    sigma: Uncertain | None = None
    autocorrelation: Uncertain | None = None
    timing: float | None = None
    beta: float | None = None
    from_age: int | None = None
    fleet: str | None = None
    selectivity: Array | None = None  # by age, with a maximum of 1, for a survey with a selectivity of its own
    weight: Array | float | None = None  # by age, where it differs from the stock's; 1 gives an index in numbers
    remarks: Sequence[str] = ()  # what was left out or assumed, as words that follow "The index NAME"

    @property
    def interval(self) -> int:
        """The usual number of years between its latest values."""
        gaps = np.diff(sorted(self.observed)[-6:])
        return int(np.median(gaps)) if len(gaps) else 1


@dataclass(frozen=True)
class ImportedRecruitment:
    """A stock-recruit curve. The keys are an operating model's."""

    type: Literal["beverton_holt", "ricker", "hockey_stick"]
    steepness: Uncertain
    biology_years: tuple[int, int]
    r0: Uncertain | None = None
    b0: Uncertain | None = None
    sigma: Uncertain | None = None
    autocorrelation: Uncertain | None = None
    from_history: tuple[int, int] | None = None
    bias_correction: bool | None = None


@dataclass(frozen=True)
class ImportedStock:
    description: str
    years: range
    ages: range  # the last is a plus group
    numbers: Array  # by age, at the start of each year; or the first year's alone, with `recruits`
    natural_mortality: Array  # by age
    weight: Array  # by age
    maturity: Array  # by age
    fleets: Mapping[str, ImportedFleet]
    recruitment: ImportedRecruitment | None  # None if the source has no curve; the import then fits one
    surveys: Mapping[str, ImportedSurvey]
    fbar_ages: tuple[int, int] | None = None
    recruits: Array | None = None  # a series; the cohorts are then run forward from the first year's numbers
    fecundity: Array | None = None  # by age, where it is not maturity x weight
    spawning_time: float | tuple[Array, Array] = 0.0  # or the shares of F and of M before spawning, by age
    reference_years: tuple[int, int] | None = None  # whose biology gives the MSY points, if not the curve's
    reference_fleets: tuple[int, int] | None = None  # whose fleets give them, if not the last year's
    b0: float | None = None  # the source's B0, in place of the one that those years give
    # Turns the written keys, and the tables in their folder, into those of a model with seasons, areas or sexes.
    structure: Callable[[dict[str, Any], Path], dict[str, Any]] | None = None
    recent_years: int = 5  # The future's biology, selectivity and shares come from this many last years.
    notes: Sequence[str] = ()  # sentences on what was simplified or assumed
    ssb_unit: str | None = None  # what SSB counts, such as "eggs", if it is not a weight in the unit of the catch
    # The keys of other curves that were fitted to the stock, by type. The study has them as robustness models.
    other_curves: Mapping[str, Mapping[str, Uncertain]] = field(default_factory=dict)

    @property
    def curve(self) -> ImportedRecruitment:
        """The stock-recruit curve of a stock that has one."""
        if self.recruitment is None:
            raise ValueError("This stock has no stock-recruit curve yet.")
        return self.recruitment

    def by_age(self, values: Array | float) -> Array:
        """A value by age as [year, age, replicate], with every year and age."""
        values = with_axes(values, 3)
        return np.broadcast_to(values, (len(self.years), len(self.ages), values.shape[2]))

    def fishing_mortality(self, fleet: ImportedFleet) -> Array:
        """A fleet's F [year, age, replicate]."""
        return self.by_age(with_axes(fleet.f, 2)[:, None] * with_axes(fleet.selectivity, 3))

    def total_mortality(self) -> Array:
        """Z [year, age, replicate]."""
        return sum(map(self.fishing_mortality, self.fleets.values()), self.by_age(self.natural_mortality))

    def numbers_at_age(self) -> Array:
        """N [year, age, replicate] in every year."""
        if self.recruits is None:
            return self.by_age(self.numbers)
        first, recruits = with_axes(self.numbers, 3)[0], with_axes(self.recruits, 2)
        survival = np.exp(-self.total_mortality())
        numbers = np.empty(np.broadcast_shapes(survival.shape, first.shape, recruits[:, None].shape))
        numbers[0] = first
        for year in range(1, len(numbers)):
            numbers[year] = aged(numbers[year - 1] * survival[year - 1], recruits[year])
        return numbers

    def spawning_output(self) -> Array:
        """What a fish alive at the start of the year adds to SSB [year, age, replicate], before any mortality."""
        if self.fecundity is not None:
            return self.by_age(self.fecundity)
        return self.by_age(self.maturity) * self.by_age(self.weight)

    def before_spawning(self) -> tuple[Array, Array]:
        """The shares of F and of M that come before spawning [year, age, replicate]."""
        f, m = self.spawning_time if isinstance(self.spawning_time, tuple) else (self.spawning_time,) * 2
        return self.by_age(f), self.by_age(m)

    def ssb(self) -> Array:
        """SSB [year, replicate]."""
        (f_share, m_share), m = self.before_spawning(), self.by_age(self.natural_mortality)
        spawners = alive(self.numbers_at_age(), self.total_mortality() - m, m, f_share, m_share)
        return (spawners * self.spawning_output()).sum(axis=1)

    def catches(self) -> dict[str, Array]:
        """Each fleet's catch in weight [year, replicate], by Baranov's equation."""
        exposed = mean_numbers(self.numbers_at_age(), self.total_mortality())
        weights = {name: self.weight if fleet.weight is None else fleet.weight for name, fleet in self.fleets.items()}
        return {
            name: (exposed * self.fishing_mortality(fleet) * self.by_age(weights[name])).sum(axis=1)
            for name, fleet in self.fleets.items()
        }


def with_catches(stock: ImportedStock, catches: Mapping[str, Array]) -> ImportedStock:
    """Give the fleets their real catches [year]. A fleet that has none gets the catch that the assessment fitted."""
    fleets = {}
    for name, fitted in stock.catches().items():
        known = name in catches and (catches[name] > 0).any()
        fleets[name] = replace(stock.fleets[name], catch=catches[name] if known else np.median(fitted, axis=1))
    return replace(stock, fleets=fleets)


def with_axes(values: Array | float, count: int) -> Array:
    """Add axes of length 1 to the end of `values`, until it has `count` axes."""
    values = np.asarray(values, dtype=np.float64)
    return values.reshape(values.shape + (1,) * (count - values.ndim))


@dataclass(frozen=True)
class ReportedSeries:
    """A series of the source, which the imported model should reproduce."""

    label: str
    of: Literal["ssb", "catch"]
    values: Array  # [year] or [year, replicate], NaN where the source has none
    # A larger relative difference stops the import. It is None for data that the assessment only fitted.
    tolerance: float | None
    fleets: Sequence[str] | None = None  # the fleets whose catch this is, or None for all fleets


@dataclass(frozen=True)
class ReportedPoints:
    """The source's own reference points, in its units. They are printed beside the model's."""

    b0: float | None = None
    msy: float | None = None
    bmsy: float | None = None
    depletion: float | None = None  # SSB in the last year of the history, as a share of B0


@dataclass(frozen=True)
class ImportOptions:
    """What the user asked of a reader."""

    replicates: int | None = None  # the most that are wanted; 1 is the best fit alone, and None leaves it to the reader
    collapse: bool = False  # whether to fold sexes, seasons and areas into one


@dataclass(frozen=True)
class ImportedAssessment:
    path: Path
    stock: ImportedStock
    series: Sequence[ReportedSeries]
    catches: Mapping[str, Array]  # the real catch [year] of each fleet that the source gives it for
    reported: ReportedPoints = ReportedPoints()
    files: Mapping[str, Path] = field(default_factory=dict)  # the file that gave each thing, such as "maturity"
    folded: "ImportedAssessment | None" = None  # what to import if the stock's structure does not reproduce the source
