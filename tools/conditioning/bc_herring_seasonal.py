"""Fit the seasonal model of Schweigert (2005) to Strait of Georgia herring, for configs/roe_timing.yaml.

The data are Fisheries and Oceans Canada's. They state no licence, so they are not shipped. The script reads the
iSCAM .dat file in $MSE_THIRD_PARTY/bc_herring/SOG/fit_2020/. validation/third_party.csv gives its origin.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

from shipping import MODELS, latest, third_party, write_period_means

from mse.conditioning.fit.seasonal.document import seasonal_document
from mse.conditioning.fit.seasonal.fit import fit_seasonal
from mse.conditioning.fit.seasonal.inputs import seasonal_data
from mse.conditioning.importers.model_files import write_model

FLEETS = ("other", "roe_seine", "roe_gillnet", "spawn_on_kelp")
SETTINGS = {
    "model": "seasonal",
    "description": "Strait of Georgia herring, with Schweigert's three fishing periods. It is the best fit alone.",
    "fleets.kelp": {"season": "roe_seine", "catch": 0},
    "surveys.*.sigma": 0.3,  # The size of the residuals. The paper's 0.07 makes the fit follow their noise.
    "peels": 0,
    "replicates": 1,
}
NOTES = [
    "Written by tools/conditioning/bc_herring_seasonal.py, from data of Fisheries and Oceans Canada. It is not their "
    "assessment. Biomass is in kt, weight in kg and numbers in millions.",
    "Weights are means of five-year periods. The survey is the dive survey of spawn. The data hold no removals for "
    "spawn on kelp, so that fleet has none unless a study gives it a `catch`.",
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("-o", "--output", type=Path, default=MODELS / "bc_herring_seasonal")
    output = parser.parse_args().output
    data = next(third_party.for_script("bc_herring/SOG/fit_2020").glob("*.dat"))
    observed = seasonal_data(seasonal_document(data, SETTINGS)).inputs
    with tempfile.TemporaryDirectory() as scratch:
        weight = write_period_means(Path(scratch, "w.csv"), observed.years, observed.keys.age_range, observed.weight)
        source = seasonal_data(seasonal_document(data, SETTINGS | {"weight": weight}))
    keys = source.inputs.keys
    keys = keys.model_copy(update={"fleets": dict(zip(FLEETS, keys.fleets.values(), strict=True))})
    result = fit_seasonal(replace(source, inputs=replace(source.inputs, keys=keys), notes=[]))
    stock = result.operating_model
    dive = stock.surveys["survey_2"]
    shipped = replace(
        stock,
        fleets={name: replace(fleet, catch=None) for name, fleet in stock.fleets.items()},
        surveys={"spawn": replace(dive, observed=latest(dive.observed))},
        notes=[*NOTES, *stock.notes, *result.warnings()],
    )
    write_model(shipped, output)


if __name__ == "__main__":
    main()
