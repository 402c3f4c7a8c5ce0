"""`Recommendation`, which `mse.advise` returns, with its steps and checks."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from mse.errors import listed
from mse.io.display.tables import Note, Table, View, Viewable, caution, counted, plain

_LATEST = 5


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
class Recommendation(Viewable):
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

    def columns(self) -> dict[str, dict[int, float]]:
        """The estimates and the TACs by year, under the headers of their table."""
        columns = {"estimate": self.estimate, "tac": self.tac}
        columns |= {f"tac_{fleet}": tac for fleet, tac in self.tac_by_fleet.items()}
        return {name: values for name, values in columns.items() if values}

    def view(self, series: bool = False) -> View:
        """Show the steps of one year's advice, or a `series` of years."""
        if series or len(self.tac) != 1:
            columns = self.columns()
            yield Table(None, ["year", *columns], [[y, *(figure(c[y]) for c in columns.values())] for y in self.tac])
        else:
            yield from _steps(self)
            if self.catch_options:
                yield from _catch_options(self)
        if self.checks:
            yield from _checks(self)
        if self.unused_columns:
            yield Note(f"Note: the advice does not use these columns: {plain(listed(self.unused_columns, most=8))}.")
        yield from map(caution, self.warnings)


def figure(value: float) -> str:
    """Format a number to six significant digits, or with all its whole digits if it has more."""
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.6g}"


def _steps(given: Recommendation) -> View:
    if years := sorted({year for values in given.index.values() for year in values})[-_LATEST:]:
        rows = ([name, *(figure(v[y]) if y in v else None for y in years)] for name, v in given.index.items())
        yield Table("The latest data", ["survey", *years], list(rows))
        yield ""
    ((year, tac),) = given.tac.items()
    first = 0 if any(step.fleet for step in given.steps) else 1
    steps = ([step.fleet, step.name, figure(step.value), step.how][first:] for step in given.steps)
    yield Table(None, ["fleet", "step", "result", "how"][first:], list(steps), 2 - first)
    yield (f"\nTAC for {year}: {figure(tac)}")
    for fleet, tacs in given.tac_by_fleet.items():
        yield (f"  {plain(fleet)}: {figure(tacs[year])}")


def _catch_options(given: Recommendation) -> View:
    (year,) = given.tac
    catches = ["catch", "landings", "discards"] if any(row.discards for row in given.catch_options) else ["catch"]
    headers = {name: name for name in catches} | {"f": "F"}
    if given.intermediate_years:
        rows = (
            [row.year, *(figure(getattr(row, key)) for key in (*headers, "ssb"))] for row in given.intermediate_years
        )
        yield ""
        yield Table("Before the advice year", ["year", *headers.values(), "SSB"], list(rows))
    headers |= {"ssb": f"SSB {year}", "next_ssb": f"SSB {year + 1}", "ssb_change": "% SSB change"}
    headers |= {"tac_change": "% TAC change", "note": "note"}
    keys = [key for key in headers if any(getattr(row, key) not in (None, "") for row in given.catch_options)]

    def cell(key: str, value: float | str | None) -> str | None:
        if value is None or isinstance(value, str):
            return value
        return f"{value:.1f}" if key.endswith("change") else figure(value)

    options = ([row.basis, *(cell(key, getattr(row, key)) for key in keys)] for row in given.catch_options)
    yield ""
    yield Table(f"Catch options for {year}", ["basis", *(headers[key] for key in keys)], list(options))


def _checks(given: Recommendation) -> View:
    rows = (
        [
            c.year,
            c.indicator,
            c.status,
            *(v if v is None else figure(v) for v in (c.observed, c.lowest, c.highest)),
            c.note,
        ]
        for c in given.checks
    )
    yield ""
    header = ["year", "indicator", "status", "observed", "lowest", "highest", "note"]
    yield Table("Exceptional circumstances", header, list(rows), 2)
    triggered, skipped = (sum(c.status == status for c in given.checks) for status in ("exceptional", "not checked"))
    if skipped == len(given.checks):
        yield "\nNo check could be made."
        return
    verdict = f"EXCEPTIONAL: {counted(triggered, 'check')} failed." if triggered else "No check failed."
    yield (f"\n{verdict}" + (f" {skipped} of {len(given.checks)} could not be made." if skipped else ""))
