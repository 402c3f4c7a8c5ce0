"""Some replicates of a stock, with their history run and ready to be projected."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from mse.config.part import walk
from mse.config.schedules.context import EvalContext
from mse.config.schedules.futures import LowBiomass
from mse.numerics.arrays import Array, stacked
from mse.operating_model.history.kinds import HistoryInputs
from mse.operating_model.reference_basis import ReferenceBasis
from mse.operating_model.reference_points import ReferencePoints
from mse.operating_model.stock import StockArrays, StockModel
from mse.population.biology import Biology
from mse.population.trajectory import NO_FBAR, Dynamics, InitialState, Trajectory, TrajectoryBatch


class Population:
    """Runs the history of some replicates, and holds their reference points and recruitment multipliers."""

    def __init__(
        self,
        model: StockModel,
        arrays: StockArrays,
        max_f: Any,
        counts_landings: bool,
        context: EvalContext,
        fbar_ages: tuple[int, int] | None = None,
    ) -> None:
        self.inputs, self.context, self.counts_landings = arrays, context, counts_landings
        first = context.ages[0]
        fbar = (fbar_ages[0] - first, fbar_ages[1] - first + 1) if fbar_ages else NO_FBAR
        self.dynamics = Dynamics(
            first, stacked(list(arrays.curve)), np.array(max_f, float, ndmin=1), context.width, fbar
        )
        drawn = np.ones((1, 1)) if arrays.recruitment.past is None else arrays.recruitment.past
        self.past = arrays.history(HistoryInputs(self.dynamics, arrays.curve, arrays.past, arrays.mix, drawn))
        self.past_multipliers = drawn if self.past.reconstructed is None else self.past.reconstructed
        self.basis = ReferenceBasis(
            arrays.past,
            arrays.future,
            arrays.curve,
            arrays.curve_biology,
            arrays.allocation,
            self.past,
            context,
            counts_landings,
        )
        equilibrium = partial(self.basis.equilibrium, model.reference_fleets)
        self.references = ReferencePoints(
            model.reference_points, equilibrium, model.reference_years, self.past.trajectory, context
        )
        self.multipliers = model.recruitment.multipliers(
            arrays.recruitment, self.past.reconstructed, context.at("recruitment")
        )
        self._responses = tuple(
            step.response(self.references.resolve(step.below), context.at(*keys, years=context.projection))
            for keys, step in walk(model.natural_mortality, ("natural_mortality",))
            if isinstance(step, LowBiomass)
        )

    def projections(self, biology: Biology, start: InitialState | None = None, **options: Any) -> TrajectoryBatch:
        """Start a batch of projections, by default from the end of the history. `options` go to the batch."""
        start = start or self.past.end()
        options["survival_errors"] = self.inputs.survival_errors
        if not self.inputs.allocation.catch_controlled.all():
            options["by_age"] = True  # The effort that gives an F is found by running the year again.
        inputs = self.dynamics, biology, start, self.multipliers, self._responses
        return TrajectoryBatch(*inputs, **options, counts_landings=self.counts_landings, caps_effort=True)

    @cached_property
    def unfished_ssb(self) -> Array:
        """The SSB that the stock would have if it had never been fished, [projection year, replicate]."""
        trajectory = Trajectory(self.projections(self.inputs.future, self.past.never_fished()))
        return np.array([trajectory.leave_unfished().total("ssb").copy() for _ in self.context.projection])
