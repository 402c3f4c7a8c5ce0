"""North Sea saithe, as in the worked example of the ICES package msy (EqSim). The tables are not ours to ship."""

import csv
import math

from support import third_party

CASE = "management/eqsim_saithe"
BLIM = 106_000


def operating_model(folder, source=None):
    """Return the model's keys. Its 1,000 curves are copied into `folder`, with their replicates counted from 0.

    The advice error on F is the `implementation`. Fish it with `control: f`, and pool the years 151 to 200.
    `source` is a folder of other tables in the same form.
    """
    source = source or third_party.for_test(CASE)
    with (source / "stock_recruit_draws.csv").open() as given, (folder / "draws.csv").open("w", newline="") as copy:
        csv.writer(copy).writerows(row[1:] for row in csv.reader(given))

    def drawn(column):
        return {"table": str(folder / "draws.csv"), "column": column}

    def resampled(column, group="biology"):
        history = {"table": str(source / "biology.csv"), "column": column}
        return {"history": history, "future": {"type": "resample", "group": group}}

    return {
        "ages": {"first": 3, "last": 10},
        "fbar_ages": [3, 6],
        "natural_mortality": resampled("m"),
        "maturity": resampled("maturity"),
        "weight": resampled("stock_weight"),
        "fleets": {"all": {"selectivity": resampled("f", "selectivity"), "weight": resampled("catch_weight")}},
        "recruitment": {
            "type": "by_replicate",
            "curves": drawn("model"),
            "a": drawn("a"),
            "b": drawn("b"),
            "sigma": drawn("sigma"),
            "autocorrelation": drawn("rho"),
            "bias_correction": False,
            "trim": 3,
            "biology_years": [2004, 2013],
        },
        "history": {"type": "equilibrium", "f": 0.3, "years": 10, "last_year": 2013},
        # EqSim's 0.24 is the SD of one year's innovation, and `sigma` is the stationary SD.
        "implementation": {"sigma": 0.24 / math.sqrt(1 - 0.42**2), "autocorrelation": 0.42, "bias_correction": False},
        "reference_fleets": [2004, 2013],
        "reference_points": {"Blim": BLIM},
    }
