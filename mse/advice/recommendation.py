"""What `mse.advise` gives."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple


class AdviceStep(NamedTuple):
    year: int
    fleet: str | None
    """The fleet whose own procedure took the step."""
    name: str
    """`estimator`, `level`, `last_tac`, `rule`, `phase_in`, a limit's key, `interval` or `share`."""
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


@dataclass(frozen=True)
class Recommendation:
    tac: dict[int, float] = field(default_factory=dict)
    """By year."""
    estimate: dict[int, float] = field(default_factory=dict)
    """By year; empty without an estimator."""
    tac_by_fleet: dict[str, dict[int, float]] = field(default_factory=dict)
    """Where the procedure splits the TAC itself."""
    index: dict[str, dict[int, float]] = field(default_factory=dict)
    """The values of each survey that the last year's advice could see."""
    steps: list[AdviceStep] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    """Empty without a run."""
    warnings: list[str] = field(default_factory=list)

    @property
    def exceptional(self) -> bool:
        return any(check.status == "exceptional" for check in self.checks)


def figure(value: float) -> str:
    """Six significant digits, and every digit of a larger number."""
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.6g}"
