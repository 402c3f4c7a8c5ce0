"""Write the tables of operating_models/sardine.yaml.

Life history and selectivity are 2006-2012 means of a Stock Synthesis model of the northern subpopulation, by Robert
Wildermuth of the Future Seas project. It states no licence, so it is not shipped. The script reads
$MSE_THIRD_PARTY/sardine/ss3_2001_2019/Report.sso, and validation/third_party.csv gives its origin.
Biomass and landings are those that Flostrand et al. (2014) publish.
"""

import numpy as np
import pandas as pd
from scipy.optimize import root
from shipping import options, rounded

from mse.conditioning.importers.imported_stock import ImportOptions
from mse.conditioning.importers.ss3.reader import read_ss3

YEARS = range(2010, 2013)
OLDER_THAN = np.array([[1077220, 830996, 706297], [898150, 839872, 567171], [659539, 620550, 562603]])
"""Table 1: the biomass at ages 1+, 2+ and 3+ in each year."""
BC, BC_AND_US_NORTH, US = np.array([[22223, 20719, 19129], [55456, 39751, 95646], [66891, 46745, 99552]])
"""Table 5: landings."""
MEXICO = 0.02 * OLDER_THAN[:, 0]
"""Assumed, as in the study's procedure for Mexico."""


def main() -> None:
    args = options(__doc__, "sardine")
    stock = read_ss3(args.inputs / "ss3_2001_2019" / "Report.sso", ImportOptions(collapse=True)).stock
    period = slice(stock.years.index(2006), stock.years.index(2012) + 1)

    def mean(values: np.ndarray) -> np.ndarray:
        return stock.by_age(values)[period, :, 0].mean(axis=0)

    f = {name: mean(stock.fishing_mortality(fleet)) for name, fleet in stock.fleets.items()}
    landed = sum(f[name] * mean(fleet.weight) for name, fleet in stock.fleets.items()) / sum(f.values())
    south, north = (x / x.max() for x in (f["MexCal_S1"] + f["MexCal_S2"], f["PNW"]))
    weight, m = mean(stock.weight), mean(stock.natural_mortality)

    # Ages 3+ are spread as the model has them on average. Age 0 has average recruitment.
    usual = mean(stock.numbers_at_age())
    numbers = np.empty((len(YEARS), len(weight)))
    numbers[:, 0] = usual[0]
    numbers[:, 1:3] = -np.diff(OLDER_THAN) / weight[1:3]
    numbers[:, 3:] = OLDER_THAN[:, 2:] * usual[3:] / (usual * weight)[3:].sum()

    gear = np.array([south, south, north, north])
    catches = np.column_stack([MEXICO, US - (BC_AND_US_NORTH - BC), BC_AND_US_NORTH - BC, BC])

    def solved(alive: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        def excess(rates: np.ndarray) -> np.ndarray:
            z = m + rates @ gear
            return rates * (gear @ (alive * landed * -np.expm1(-z) / z)) / wanted - 1

        found = root(excess, np.full(len(gear), 0.1))
        assert found.success
        return found.x

    mexico, us_south, us_north, bc = np.array(list(map(solved, numbers, catches))).T
    us = us_south.mean() * south + us_north.mean() * north
    us_f = (us_south[:, None] * south + us_north[:, None] * north).max(axis=1)

    args.output.mkdir(exist_ok=True)
    by_age = {"weight": weight, "catch_weight": landed, "fecundity": mean(stock.fecundity)}
    by_age |= {"maturity": mean(stock.maturity), "mexico": south, "us": us / us.max(), "bc": north}
    tables = {
        "by_age": pd.DataFrame(by_age, pd.Index(stock.ages, name="age")),
        "numbers": pd.DataFrame(numbers, pd.Index(YEARS, name="year"), stock.ages),
        "f": pd.DataFrame({"mexico": mexico, "us": us_f, "bc": bc}, pd.Index(YEARS, name="year")),
    }
    for name, table in tables.items():
        table.apply(rounded).to_csv(args.output / f"{name}.csv", float_format="%.10g")


if __name__ == "__main__":
    main()
