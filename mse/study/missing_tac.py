"""Finds the metrics of the TAC that cannot be computed because a procedure sets F or effort."""

from collections.abc import Mapping

from mse.config import Fault, Faults, ModelInfo
from mse.metrics import Metric
from mse.metrics.series import OfVariable
from mse.procedures.procedure import Procedure


def tac_faults(metric: Metric, procedures: Mapping[str, Procedure], model_info: ModelInfo, decided: int) -> Faults:
    """`decided` is the number of years with a decided catch, which is stored as their TAC."""
    if not isinstance(metric, OfVariable) or metric.of != "tac":
        return
    projection = model_info.projection
    years = [year for year in projection[metric.window(projection[0], len(projection))] if year in projection[decided:]]
    for name, procedure in procedures.items():
        if any(all(each.control_in(year) != "tac" for each in procedure.assignments()) for year in years):
            cause = f"the procedure {name} sets {'F' if procedure.sets_f else 'effort'} and no TAC"
            yield Fault((), f"measures the TAC, but {cause}. Give the metric `of: catch` or `of: effort`.")
            return
