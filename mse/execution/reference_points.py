"""Computing a study's reference points without running a projection."""

from collections.abc import Iterator

import numpy as np

from mse.engine.model_instance import ModelInstance
from mse.numerics.arrays import Vector
from mse.numerics.streams import Streams
from mse.stock.reference_points import COMPUTED
from mse.study.study import Study

MOST_REPLICATES = 1000
_SPR = ("FSPR40", "BSPR40", "FSPR30", "BSPR30")


def reference_points(study: Study) -> Iterator[tuple[ModelInstance, dict[str, Vector]]]:
    """Yield each model and its reference points for the first replicates.

    A point has one value if all replicates share it, and is NaN where it does not exist.
    """
    for om in range(len(study.operating_models)):
        instance = first_replicates(study, om)
        points = instance.population.references
        names = dict.fromkeys((*COMPUTED, *_SPR, *study.layout.labels["reference"]))
        yield instance, {name: points[name][: study.replicates] for name in names if name in points}


def first_replicates(study: Study, om: int) -> ModelInstance:
    count = min(study.replicates, MOST_REPLICATES)
    return ModelInstance(study, om, Streams(study.seed, np.arange(max(count, 2)) % count))
