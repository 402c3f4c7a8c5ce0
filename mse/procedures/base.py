"""The base classes of estimators and rules, the advice that a procedure returns, and its errors."""

from abc import abstractmethod
from typing import ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np

from mse.config import Fault, Faults, ModelInfo, Typed
from mse.config.model_info import unknown
from mse.config.quantities import Quantity
from mse.errors import RunError
from mse.numerics.arrays import Mask, Vector
from mse.procedures.data import Data

Policy: TypeAlias = Literal["stop", "close", "keep"]
"""What follows bad advice or an exception: the run stops, the fishery closes, or the last TAC stays."""


Control: TypeAlias = Literal["tac", "f", "effort"]
"""What the value of a rule sets."""


class Explanation(NamedTuple):
    """What an estimator says about its fit to one replicate."""

    figures: tuple[tuple[str, str, float], ...] = ()
    """The name, the meaning and the value of each number that `mse advise` prints."""
    concern: str = ""
    """Why there is no estimate, or a warning about the one that there is."""


class Estimator(Typed):
    """Turns data into an estimate, usually of biomass."""

    reads_truth: ClassVar[bool] = False
    publishes: ClassVar[tuple[str, ...]] = ()
    """The reference points that it gives to `data.publish`."""
    points_on_own_scale: ClassVar[tuple[str, ...]] = ()
    """Those of them that measure its own biomass, or an F on that, and not SSB or the model's F."""
    kernel_module: ClassVar[str | None] = None
    """The module of its compiled code, which `mse.numerics.compiler.waiting.expect` can compile ahead."""
    slow: ClassVar[bool] = False
    """Whether a call costs so much more than the year step that work should be cut into small blocks."""

    @property
    def gives(self) -> Quantity:
        """What its estimate measures."""
        return Quantity("estimate")

    @abstractmethod
    def estimate(self, data: Data) -> Vector:
        """Return an estimate for each replicate. NaN means that there is none, and counts as failed advice."""

    def explain(self, data: Data) -> Explanation:
        """Describe the fit to data that hold one replicate."""
        return Explanation()


class Component(NamedTuple):
    """One term of a rule's equation, as `mse advise` prints it."""

    name: str
    how: str
    values: float | Vector


class Rule(Typed):
    """A harvest control rule turns an estimate or data into a TAC."""

    needs_estimate: ClassVar[bool] = True
    """Whether the rule needs an estimate. If it does not, and the procedure has no estimator, it is given NaN."""
    needs_control: ClassVar[Control | None] = None
    """The only control under which its value has a meaning, if there is one."""
    anchored: ClassVar[bool] = False
    """Whether its TAC depends on which year was the procedure's first."""
    starts_from_last_tac: ClassVar[bool] = False

    @abstractmethod
    def tac(self, estimate: Vector, data: Data) -> Vector: ...

    @property
    def gives_f(self) -> bool:
        """Whether the rule is stated in F. Its `tac` then turns that F into a catch through a harvest rate."""
        return False

    def target_f(self, estimate: Vector, data: Data) -> Vector:
        """Return the F of each replicate. Only a rule that `gives_f`, or a plug-in, has one."""
        raise NotImplementedError(f"{type(self).__name__} is not stated in F.")

    def control_in(self, year: int) -> Literal["tac", "f"]:
        """Say what a procedure that asks for an F gets in a calendar year: `target_f`, or else a catch from `tac`.

        Only a `schedule` differs between years. Its years of catch are TACs even under `control: f`.
        """
        return "f" if self.gives_f else "tac"

    def components(self, data: Data) -> list[Component]:
        """Return the terms behind the TAC that the rule has just given."""
        return []

    def changes_in(self, year: int) -> bool:
        """Whether it must give advice in a calendar year, whatever the interval."""
        return False

    def rule_in(self, year: int) -> "Rule":
        """Return the rule that acts in a calendar year: this one, unless it is a `schedule`."""
        return self


def survey_faults(model_info: ModelInfo, survey: str, needed: int = 1, key: str = "survey") -> Faults:
    """Refuses a survey that does not exist, or that has fewer than `needed` values when advice is first given."""
    if survey not in model_info.surveys:
        yield Fault((key,), unknown("survey", survey, model_info.surveys))
    elif (count := model_info.surveys[survey]) < needed:
        values = "1 value" if count == 1 else f"{count} values"
        yield Fault((key,), f"names {survey}, which has {values} when advice is first given, but needs {needed}.")


class Measure(NamedTuple):
    """A TAC, an F or an effort, for all fleets or for those of one procedure under `fleets`."""

    name: str | None
    """The name under `fleets`, or None if it is for all the fleets that the procedure manages."""
    control: Control
    value: Vector
    """It is finite and not negative."""


class Advice(NamedTuple):
    measures: tuple[Measure, ...]
    estimate: Vector | None = None
    failed: Mask | None = None
    """The replicates whose advice comes from the policy for failures."""
    overridden: Mask | None = None
    """The replicates in which a rule gave a TAC of 0, and a limit or a phase-in raised it."""

    @property
    def tac(self) -> Vector:
        """The sum of the TACs, or NaN if there is none."""
        first = self.measures[0]
        if len(self.measures) == 1 and first.control == "tac":
            return first.value
        # The sum is in the order of the names, so that the order of the fleets does not matter.
        tacs = {str(name): value for name, control, value in self.measures if control == "tac"}
        return sum((tacs[name] for name in sorted(tacs)), np.full(len(first.value), 0.0 if tacs else np.nan))

    @property
    def value(self) -> Vector:
        """What the procedure as a whole has set: its one measure, or else the sum of its fleets' TACs."""
        return self.measures[0].value if self.measures[0].name is None else self.tac

    def with_value(self, value: Vector) -> "Advice":
        """Return advice of one measure with another value."""
        (measure,) = self.measures
        return self._replace(measures=(measure._replace(value=value),))


class MisuseError(Exception):
    """A plug-in did not follow its interface. This stops the run, whatever the policy for failures."""


class PluginError(Exception):
    """A plug-in raised an exception, which is the `__cause__`. The policy for failures decides what follows."""


class AdviceError(RunError):
    """Bad advice or an exception, under the policy `stop`. The loop adds the model, the procedure and how to replay."""

    def __init__(self, cause: str, replicate: int, year: int, always_stops: bool = False) -> None:
        super().__init__(cause, replicate, year, always_stops)
        self.cause, self.replicate, self.year = cause, replicate, year
        self.always_stops = always_stops
        """Whether it would have stopped the run under any policy."""

    def __str__(self) -> str:
        return f"replicate {self.replicate}, year {self.year}: {self.cause}"
