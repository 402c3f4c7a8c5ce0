"""The memory that a structured model needs for each replicate of a block, besides its results."""

import numpy as np

from mse.numerics.nested import arrays_in
from mse.numerics.streams import Streams
from mse.procedures.procedure import GEAR_KEYS
from mse.stock.structure import Structure
from mse.study.regulated import needs_structure, regulated
from mse.study.study import Study

_PROBE = 2
_TEMPORARIES = 16
"""About how many arrays over a year's seasons and classes an equilibrium or a survey holds at once."""


def structured_bytes(study: Study, label: str) -> int:
    """Return about how many bytes a replicate of the model needs, or 0 if it is always simulated as a plain model."""
    info, procedures = study.model_infos[label], study.procedures
    if not (info.structured or any(map(needs_structure, procedures.values()))):
        return 0
    context = study.context(label, Streams(study.seed, np.arange(_PROBE) % study.replicates))
    prepared = study.operating_models[label].prepared(context)
    (seasons, areas, sexes), fleets = info.classes.shape, len(info.fleets)
    in_year = seasons * (areas * sexes * (len(info.ages) + fleets) + fleets + 1) + 2 * (2 * fleets + areas + 4)
    keeps_years = info.age_samples or any(each.reads_truth for each in procedures.values())
    years = len(info.history) + (len(info.projection) if keeps_years else 2) + _TEMPORARIES
    # Only one procedure's own gear is held at a time. Procedures that have the same keys need about the same memory.
    kinds = {(each.sets_effort, *map(each.uses, GEAR_KEYS)): name for name, each in procedures.items()}
    own = (regulated(procedures[name], prepared, study.source(name)).structure for name in kinds.values())
    past, future = prepared.inputs.past.structure, prepared.inputs.future.structure
    changed = max(
        _schedule_size(structure) for structure in (None, *own) if structure is None or structure is not future
    )
    return 8 * (years * in_year + _schedule_size(past) + _schedule_size(future) + changed)


def _schedule_size(structure: Structure | None) -> int:
    """Return how many numbers a replicate has in the schedules that differ among replicates, and their copies."""
    if structure is None:
        return 0
    seasons = range(structure.shape[0])
    for_kernel = [(structure.rates(season, False), structure.season_arrays(season)) for season in seasons]
    arrays = {
        id(values): values
        for values in arrays_in([vars(structure), [vars(gear) for gear in structure.gear.values()], for_kernel])
    }
    sizes = [values.size // _PROBE for values in arrays.values() if values.shape[-1:] == (_PROBE,)]
    return sum(sizes) + 2 * max(sizes, default=0)  # Computing an array takes a few more of its size.
