"""A summary of a model's M, weight and recruitment, for figures and for exceptional circumstances."""

from typing import Any

import numpy as np

from mse.numerics.arrays import Array
from mse.numerics.streams import CHUNK, Streams
from mse.results.variables import ASSUMPTIONS, QUANTILES
from mse.simulation.loop.model_instance import ModelInstance
from mse.simulation.study.study import Study


def assumptions(study: Study, om: int) -> dict[str, Any]:
    """Return the `ASSUMPTIONS` as quantiles over the study's first replicates, of which at most `CHUNK` are used."""
    instance = ModelInstance(
        study, om, Streams(study.seed, np.arange(max(min(study.replicates, CHUNK), 2)) % study.replicates)
    )
    instance.require_points()
    instance.require_efforts()
    inputs, population, labels = instance.prepared.inputs, instance.population, study.layout.labels
    arrays: dict[str, Array] = {
        "natural_mortality_at_age": instance.through_time(
            inputs.past.at_age.natural_mortality, inputs.future.at_age.natural_mortality
        ),
        "weight_at_age": instance.through_time(inputs.past.at_age.weight, inputs.future.at_age.weight),
        "recruitment_multiplier": instance.through_time(population.past_multipliers, population.multipliers),
    }
    first_age = labels["age"].index(instance.context.ages[0])
    cells = np.s_[:, -len(arrays["weight_at_age"]) :, first_age : first_age + len(instance.context.ages)]
    made = {}
    for name, variable in ASSUMPTIONS.items():
        made[name] = np.full([len(labels[axis]) for axis in variable.axes], np.nan, variable.dtype)
        values = np.where(np.isfinite(arrays[name]), arrays[name], np.nan)
        made[name][cells[: len(variable.axes)]] = np.quantile(values, QUANTILES, axis=-1)
    return made
