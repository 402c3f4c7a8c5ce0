"""Implementation error, which turns a TAC into intended removals, and the misreporting of catch."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Literal, TypeAlias

import numpy as np

from mse.config import NonNegative, Plugin, Typed, real
from mse.config.quantities import Measures
from mse.config.schedules.context import EvalContext
from mse.config.schedules.schedule import AMOUNT, AmountByYear, always
from mse.numerics.arrays import Array, Vector
from mse.operating_model.lognormal_error import LognormalError
from mse.operating_model.plugins import TrueStock, called
from mse.population.trajectory import Trajectory

Implementer: TypeAlias = Callable[[Vector, Trajectory], Vector]
"""Gives the intended removals from the TAC and the trajectory that is about to be fished."""


class Implementation(Typed):
    """How a TAC, F or effort is carried out.

    An F or an effort that a procedure sets gets the same error as a TAC.
    """

    default_type = "lognormal"

    max_f: Annotated[float, real(above=0, most=100)] = 3
    """The cap on the largest total F at age.

    Where it binds, the fleets fall short and the year is flagged.
    """
    decided_catches: Annotated[list[NonNegative], Measures("tac")] = []  # noqa: RUF012
    """The first projection years' catches, taken exactly under every procedure.

    They are the TAC of those years.
    """
    last_tac: Annotated[NonNegative | None, Measures("tac")] = None
    """The TAC of the history's last year.

    It is for procedures that change the last TAC or limit its change.
    """
    tac_counts: Literal["removals", "landings"] | None = None
    """What a TAC or a fleet's `catch` counts. `removals` include dead discards. Default: `removals`."""

    @abstractmethod
    def implementer(self, context: EvalContext) -> Implementer: ...


class LognormalImplementation(LognormalError, Implementation):
    """Intended removals are the TAC times a multiplier and lognormal error."""

    type: Literal["lognormal"] = "lognormal"
    multiplier: AmountByYear = always(1)
    """Mean removals as a multiple of the TAC."""

    def implementer(self, context: EvalContext) -> Implementer:
        factor = self.multiplier.ahead(context.at("multiplier", bounds=AMOUNT))
        factor = factor * self.multipliers(context.at(years=context.projection))
        if factor.shape[1] == 1 and (factor == 1).all():
            return lambda tac, trajectory: tac
        return lambda tac, trajectory: tac * factor[trajectory.year]


class PluginImplementation(Plugin, Implementation):
    """Your own function of `(tac, stock, random)`, which returns the intended removals."""

    group = "implementation"
    arguments = ("tac", "stock", "random")

    def implementer(self, context: EvalContext) -> Implementer:
        def intended(tac: Vector, trajectory: Trajectory) -> Vector:
            stock = TrueStock(trajectory.unfished, context.projection[trajectory.year], context, ("catch", "f"))
            return called(self, (np.broadcast_to(tac, tac.shape),), stock, context, missing_ok=False)

        return intended


class CatchReporting(LognormalError):
    """Procedures see the true catch times a multiplier times lognormal error, the same for all fleets."""

    multiplier: AmountByYear = always(1)
    """Mean reported catch as a multiple of the true catch."""

    def factors(self, context: EvalContext) -> Array:
        """Return reported over true catch, [year, replicate or 1], through the history and the projection."""
        years = range(context.history.start, context.projection.stop)
        return self.multiplier.yearly(context.at("multiplier", bounds=AMOUNT)) * self.multipliers(
            context.at(years=years)
        )
