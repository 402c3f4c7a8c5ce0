"""Fit the Strait of Georgia and West Coast Vancouver Island herring that configs/bc_herring.yaml projects.

The data are Fisheries and Oceans Canada's. They state no licence, so they are not shipped. The script reads the
iSCAM .dat and .ctl files in $MSE_THIRD_PARTY/bc_herring/<stock>/fit_2020/. validation/third_party.csv gives their
origin.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

from shipping import fitted, latest, options, write_period_means

from mse.conditioning.fit.catch_at_age.data import load_fit_file
from mse.conditioning.importers.model_files import write_model

STOCKS = {"SOG": "Strait of Georgia herring", "WCVI": "West Coast Vancouver Island herring"}
FLEETS = {"gear_1": "other", "gear_2": "roe_seine", "gear_3": "roe_gillnet"}
NOTES = [
    "Written by tools/conditioning/bc_herring.py, from data of Fisheries and Oceans Canada. It is not their "
    "assessment. Biomass is in kt, weight in kg and numbers in millions.",
    "Weights are means of five-year periods. The survey is the dive survey of spawn.",
]


def main() -> None:
    args = options(__doc__, "bc_herring")
    for name, description in STOCKS.items():
        data = next((args.inputs.resolve() / name / "fit_2020").glob("*.dat"))
        source = load_fit_file(data, {}, 1)
        with tempfile.TemporaryDirectory() as scratch:
            years, ages = source.inputs.years, source.inputs.ages
            weight = write_period_means(Path(scratch, "weight.csv"), years, ages, source.biology.weight[0])
            keys = {"description": description, "data": str(data), "weight": weight}
            stock, _ = fitted(keys, Path(scratch), args.replicates)
        dive = stock.surveys["survey_2"]
        shipped = replace(
            stock,
            fleets={FLEETS[gear]: fleet for gear, fleet in stock.fleets.items()},
            surveys={"spawn": replace(dive, observed=latest(dive.observed))},
            notes=[*NOTES, *stock.notes],
        )
        write_model(shipped, args.output / name)


if __name__ == "__main__":
    main()
