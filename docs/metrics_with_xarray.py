"""Three metrics and a paired difference from a folder of results, with xarray alone.

python docs/metrics_with_xarray.py runs/cleary2010
"""

import sys
from pathlib import Path

import xarray as xr


def mean_and_error(each: xr.DataArray) -> xr.Dataset:
    """From one number for each replicate. Replicates are independent, which years are not."""
    error = each.std("replicate", ddof=1) / each.sizes["replicate"] ** 0.5
    return xr.Dataset({"value": each.mean("replicate"), "standard_error": error})


def metrics(trajectories: xr.Dataset) -> xr.Dataset:
    b0 = trajectories.reference_point.sel(reference="B0", drop=True)
    catch = trajectories.catch.astype("float64")
    change, later = abs(catch.diff("year")).sum("year"), catch.isel(year=slice(1, None)).sum("year")
    each = {
        # {type: probability, of: ssb, above: 0.3 B0}
        "above_limit": (trajectories.ssb >= 0.3 * b0).mean("year"),
        # {type: mean, of: catch, years: [6, 10]}
        "yield": catch.isel(year=slice(5, 10)).mean("year"),
        # {type: aav, of: catch}
        "variability": (change / later.where(later > 0)).fillna(0),
    }
    # Every procedure met the same draws, so differences are taken replicate by replicate.
    each["yield_over_first_procedure"] = each["yield"] - each["yield"].isel(mp=0, drop=True)
    return xr.concat([mean_and_error(values).expand_dims(metric=[name]) for name, values in each.items()], "metric")


if __name__ == "__main__":
    with xr.open_dataset(Path(sys.argv[1]) / "trajectories.nc") as stored:
        print(metrics(stored).reset_coords(drop=True).to_dataframe(["om", "mp", "metric"]).to_string())
