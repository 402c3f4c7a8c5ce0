"""What the herring scripts share: the fit, and making its operating model small and free of the yearly observations."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.conditioning.fit.catch_at_age.data import load_fit_file
from mse.conditioning.fit.catch_at_age.fit import assess
from mse.conditioning.fit.catch_at_age.fitted_stock import reconstruction
from mse.conditioning.importers.imported_stock import ImportedStock
from mse.errors import RunError
from mse.io.tables.csv_files import write_csv
from mse.io.yaml.files import dump_yaml

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from support import third_party

MODELS = Path(__file__).parents[2] / "operating_models"
PERIOD = 5
LATEST = 3
"""The index values that a procedure starts from."""


def options(description: str, folder: str, fits: Sequence[str] = ()) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("-o", "--output", type=Path, default=MODELS / folder)
    parser.add_argument("--replicates", type=int, default=100)
    if fits:
        parser.add_argument("--only", nargs="+", choices=fits, default=fits, help="repeat only these fits")
    args = parser.parse_args()
    args.inputs = third_party.for_script(folder)
    return args


def write_period_means(path: Path, years: range, ages: range, values: np.ndarray) -> str:
    """Write `values` [year, age] with each year given the mean of its five-year period."""
    periods = np.arange(len(years)) // PERIOD
    means = rounded(np.array([values[periods == period].mean(axis=0) for period in periods]))
    write_csv(path, ["year", *ages], ([year, *row] for year, row in zip(years, means, strict=True)))
    return str(path)


def fitted(keys: dict, folder: Path, replicates: int) -> tuple[ImportedStock, np.ndarray]:
    """What `mse fit` would write for these keys, to four digits, and the recruitment deviations [year, replicate]."""
    (folder / "fit.yaml").write_text(dump_yaml(keys | {"peels": 0}))
    assessment = assess(load_fit_file(folder / "fit.yaml", {}, replicates))
    if assessment.optimum.failure:
        raise RunError(assessment.optimum.failure)
    stock = reconstruction(assessment)
    fleets = {
        name: replace(fleet, f=rounded(fleet.f), selectivity=fleet.selectivity.round(4), catch=None)
        for name, fleet in stock.fleets.items()
    }
    series = {name: rounded(getattr(stock, name)) for name in ("numbers", "recruits", "natural_mortality")}
    print(
        keys["description"], *assessment.warnings(), f"{assessment.failed_draws} refits were drawn again.", sep="\n  "
    )
    return replace(stock, fleets=fleets, **series), assessment.draws.stock.deviation.T


def latest(observed: dict[int, float]) -> dict[int, float]:
    return dict(sorted(observed.items())[-LATEST:])


def rounded(values: np.ndarray) -> np.ndarray:
    return np.vectorize(lambda value: float(f"{value:.4g}"))(values)
