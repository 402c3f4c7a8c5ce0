"""What has been reported to the manager so far. The loop, or `mse advise`, writes it; procedures read it as `Data`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mse.numerics.arrays import Array, Vector
from mse.numerics.streams import Streams
from mse.population.classes import Classes
from mse.procedures.assessed import AssessedStock
from mse.procedures.fishery import Fishery


class SurveyDesign(NamedTuple):
    """What a manager knows of a survey without knowing the stock."""

    of: str | None = None
    """`ssb`, `biomass`, `vulnerable` or `recruits`; None for a plug-in, or a survey with its own weights."""
    from_age: int | None = None
    fleet: str | None = None
    timing: float = 0.0
    """The share of the year that has passed. A survey of SSB is taken at spawning."""
    lag: int = 1


def survey_design(keys: Mapping[str, Any], fleets: Sequence[str]) -> SurveyDesign:
    """Return a survey's design from its keys, in a study or in its results.

    A survey with its own code or weights has no `of`, and one with its own selectivity has no `fleet`.
    """
    if keys["type"] != "lognormal":
        return SurveyDesign(lag=keys["lag"])
    timing = 0.0 if keys.get("timing") is None else keys["timing"]
    timing = float(timing) if isinstance(timing, int | float) else np.nan
    if keys.get("weight") is not None:
        return SurveyDesign(timing=timing, lag=keys["lag"])
    by_fleet = keys["of"] == "vulnerable" and keys.get("selectivity") is None
    fleet = (keys.get("fleet") or next(iter(fleets), None)) if by_fleet else None
    return SurveyDesign(keys["of"], keys.get("from_age"), fleet, timing, keys["lag"])


class SampledBiology(NamedTuple):
    """Biology as sampled, without error. Arrays are [year, age, replicate or 1], for the years asked for."""

    weight: Array
    maturity: Array
    fecundity: Array
    """Maturity x weight, unless the stock has its own."""
    catch_weight: Mapping[str, Array]


class ReportedIndex:
    """One survey's values, [year, replicate], NaN where not observed or not yet reported."""

    def __init__(self, design: SurveyDesign, values: Array) -> None:
        self.design, self.values = design, values
        self.complete: list[int] = []
        """The rows that every replicate observed."""
        self.ragged = False
        """Whether some row was observed by some replicates only."""

    def report(self, row: int, values: Vector) -> None:
        """Record the values of one year. Rows must be reported in order."""
        self.values[row] = values
        if not math.isnan(values[values.argmin()]):  # argmin stops at the first NaN, and is faster than min.
            self.complete.append(row)
        elif not np.isnan(values).all():
            self.ragged = True


@dataclass
class Record:
    """The data that have been reported to one procedure, for some replicates."""

    years: range
    """The calendar years of the rows, from the start of the history to the end of the projection."""
    first_year: int
    """The calendar year of projection year 1."""
    streams: Streams
    """The random streams. `streams.replicates` also gives the numbers of the replicates."""
    catch: Array
    """The reported catch of all fleets, [year, replicate]. Like the other series, it is NaN until it is reported."""
    catch_by_fleet: Mapping[str, Array]
    tac: Array
    index: Mapping[str, ReportedIndex]
    reference: Callable[[str, int], Vector]
    """A reference point's true value, by name and calendar year."""
    ages: range = range(0)
    spawning_time: tuple[float, float] = (0.0, 0.0)
    """The shares of F and of M that come before spawning."""
    biology: Callable[[range], SampledBiology] | None = None
    """Returns the biology of some calendar years, which must be in the past."""
    age_samples: Mapping[str, Callable[[], Array]] = field(default_factory=dict)
    """For each survey or fleet, a function that draws the counts reported so far, [year, age, replicate]. They are NaN
    in other years."""
    truth: Callable[[str, int], Vector] | None = None
    """The true `ssb`, `biomass` or `recruits` of a calendar year (for this year, as if it were not fished).
    Only a procedure whose estimator says that it reads the truth is given this."""
    tac_by_fleet: dict[str, Array] = field(default_factory=dict)
    """The TACs of fleets that have their own procedures. The manager fills in what is not given."""
    fleet: str | None = None
    """The fleet whose own TACs are in `tac`, in the record of that fleet's procedure."""
    served: tuple[str, ...] = ()
    """The fleets that this procedure under `fleets` manages."""
    taken: Mapping[str | None, Array] = field(default_factory=dict)
    """By `fleet`, the past effort or F of a procedure that sets it."""
    classes: Classes = field(default_factory=Classes)
    """The sexes and the length bins of the samples."""
    length_samples: Mapping[str, Callable[[], Array]] = field(default_factory=dict)
    """Like `age_samples`, but [year, bin and sex, replicate], with the sexes of a bin together."""
    discard_length_samples: Mapping[str, Callable[[], Array]] = field(default_factory=dict)
    catch_details: Callable[[str], Mapping[str, Array]] | None = None
    """Returns each fleet's reported `landings`, `discards` or `effort`, [year, replicate]."""
    includes_survivors: bool = False
    """Whether the catch, the discards and the TAC may include discards that survive, as real data do."""
    true_stock: Callable[[int], AssessedStock] | None = None
    """The true numbers at age of a calendar year, for a short-term forecast. It is given only together with `truth`."""
    fishery: Fishery = field(default_factory=Fishery)
    given_forecast: Callable[[Any], Any] | None = None
    """In `mse advise`, makes the forecast from a table in place of the estimator. It takes the year's `Data`."""
