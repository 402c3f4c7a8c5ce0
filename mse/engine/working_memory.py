"""The memory that a replicate needs while it is simulated, besides its results."""

import numpy as np

from mse.config import ModelInfo
from mse.numerics.streams import Streams
from mse.operating_model.model import PROBE
from mse.population.kernel_inputs import schedule_size
from mse.population.trajectory import trajectory_size
from mse.procedures.procedure import GEAR_KEYS
from mse.study.regulated import biology_under_procedure
from mse.study.study import Study

_TEMPORARIES = 16
"""About how many arrays over a year's seasons and classes an equilibrium or a survey holds at once."""


def keeps_years(study: Study, label: str) -> bool:
    """Whether a model's projections keep the states of earlier years, so that procedures can read them."""
    return study.model_infos[label].has_samples or any(procedure.reads_truth for procedure in study.procedures.values())


def projection_size(study: Study, label: str) -> int:
    """Return about how many numbers a replicate has under one procedure, in its stock and in its record."""
    info = study.model_infos[label]
    series = 2 + len(info.fleets) * 4 + len(info.surveys) + (_sample_size(info) if info.has_samples else 0)
    stock = _trajectory_size(info, len(info.projection) if keeps_years(study, label) else 2)
    return (len(info.history) + len(info.projection)) * series + stock


def replicate_bytes(study: Study, label: str) -> int:
    """Return about how many bytes a replicate of the model needs."""
    info = study.model_infos[label]
    history = _trajectory_size(info, len(info.history) + _TEMPORARIES)
    return 8 * (history + projection_size(study, label) + info.schedule_size + _gear_size(study, label))


def _trajectory_size(info: ModelInfo, years: int) -> int:
    return trajectory_size((*info.classes.shape, len(info.ages)), len(info.fleets), years)


def _sample_size(info: ModelInfo) -> int:
    """The numbers in a year's samples. Those of the history are held twice, and a fleet samples its discards too."""
    bins = max(len(info.classes.bin_edges) - 1, 0) * info.classes.shape[2]
    return 2 * (len(info.age_samples) * len(info.ages) + 2 * len(info.length_samples) * bins)


def _gear_size(study: Study, label: str) -> int:
    """Only one procedure's own gear is held at a time. Procedures that have the same keys need about as much."""
    kinds = {tuple(map(part.uses, GEAR_KEYS)): name for name, part in study.procedures.items() if part.uses(*GEAR_KEYS)}
    if not kinds:
        return 0
    context = study.context(label, Streams(study.seed, np.arange(PROBE) % study.replicates))
    prepared = study.operating_models[label].prepared(context)
    biologies = (
        biology_under_procedure(study.procedures[name], prepared, study.source(name)) for name in kinds.values()
    )
    return max(schedule_size(biology, PROBE) for biology in biologies)
