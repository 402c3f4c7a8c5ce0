"""`Candidate`, a procedure that a study tests. Besides giving advice, it may change a fleet's selectivity."""

import mse.assessment.estimator  # noqa: F401 (it joins the estimators)
from mse.config import Fault, Faults, ModelInfo
from mse.config.model_info import unknown
from mse.config.warning_kinds import Intended
from mse.numerics.arrays import Array
from mse.procedures.procedure import Procedure
from mse.schedules.context import EvalContext
from mse.schedules.schedule import SHARE, ShareByAge


class Candidate(Procedure):
    """An estimator, a rule and limits; or such a procedure for each fleet."""

    selectivity: dict[str, ShareByAge] | None = None
    """By fleet, the selectivity in the projection under this procedure. Reference points keep the model's."""
    intended: Intended = None
    """The kinds of warning that do not apply to this procedure."""

    def faults(self, model_info: ModelInfo) -> Faults:
        yield from super().faults(model_info)
        for name in self.selectivity or ():
            if name not in model_info.fleets:
                yield Fault(("selectivity", name), unknown("fleet", name, model_info.fleets))

    def gear(self, context: EvalContext) -> dict[str, Array]:
        """Evaluate the procedure's own selectivities, [year or 1, age, replicate or 1].

        The source of `context` must be the procedure's YAML.
        """
        return {
            name: own.evaluate(
                context.at("selectivity", name, bounds=SHARE, agreed=dict(context.agreed)),
                past_too=False,
                rescaled=True,
            ).future
            for name, own in (self.selectivity or {}).items()
        }
