"""`Recommendation`, which `mse.advise` returns, with its steps and checks."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple


class AdviceStep(NamedTuple):
    year: int
    fleet: str | None
    """The fleet whose own procedure took the step."""
    name: str
    """`estimator`, `level`, `last_tac`, a term of the rule, `rule`, `buffer`, `phase_in`, a limit's key, `interval`
    or `share`; or a number of the estimator's fit."""
    how: str
    value: float


class Check(NamedTuple):
    """One indicator of exceptional circumstances in one year."""

    year: int
    indicator: str
    status: Literal["ok", "exceptional", "not checked"]
    observed: float | None = None
    lowest: float | None = None
    highest: float | None = None
    note: str = ""


class CatchOption(NamedTuple):
    """One row of a table of catch options. A value that is not known is None."""

    basis: str
    year: int
    catch: float | None = None
    """All removals: the landings and the dead discards."""
    landings: float | None = None
    discards: float | None = None
    f: float | None = None
    ssb: float | None = None
    next_ssb: float | None = None
    """The SSB of the year after."""
    ssb_change: float | None = None
    """The change from `ssb` to `next_ssb`, in percent."""
    tac_change: float | None = None
    """The change from the TAC of the year before, in percent."""
    note: str = ""


@dataclass(frozen=True)
class Recommendation:
    tac: dict[int, float] = field(default_factory=dict)
    """The TAC by year."""
    estimate: dict[int, float] = field(default_factory=dict)
    """The estimate by year. It is empty if there is no estimator."""
    tac_by_fleet: dict[str, dict[int, float]] = field(default_factory=dict)
    """The TAC by fleet and year, if the procedure splits the TAC itself."""
    index: dict[str, dict[int, float]] = field(default_factory=dict)
    """The values of each survey that the last year's advice could see."""
    steps: list[AdviceStep] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    """The checks for exceptional circumstances. There are none unless a run is given."""
    warnings: list[str] = field(default_factory=list)
    unused_columns: list[str] = field(default_factory=list)
    catch_options: list[CatchOption] = field(default_factory=list)
    """The options of each year of advice, if the procedure has a short-term forecast."""
    intermediate_years: list[CatchOption] = field(default_factory=list)
    """The years of that forecast before the year of advice."""

    @property
    def exceptional(self) -> bool:
        return any(check.status == "exceptional" for check in self.checks)


def figure(value: float) -> str:
    """Format a number to six significant digits, or with all its whole digits if it has more."""
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.6g}"
