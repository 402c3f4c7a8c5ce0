"""Write operating_models/example_assessment.rdat, the made-up assessment of the quick start.

A cod-like stock is simulated here, and written with those parts of an ASAP file that `mse import` reads.
"""

import textwrap
from pathlib import Path

import numpy as np

PATH = Path(__file__).parents[2] / "operating_models/example_assessment.rdat"
YEARS = np.arange(1996, 2026)
M, R0, STEEPNESS, SIGMA = 0.25, 20_000, 0.75, 0.45  # Recruits are in thousands and weights in kg, so biomass is in t.
WEIGHT = np.array([0.2, 0.6, 1.2, 1.9, 2.6, 3.3, 3.9, 4.8])
MATURITY = np.array([0, 0.15, 0.6, 0.9, 1, 1, 1, 1])
SELECTIVITY = np.array([0.03, 0.25, 0.7, 1, 1, 1, 1, 1])
SURVEY_SELECTIVITY = np.array([0.4, 0.8, 1, 1, 1, 1, 1, 1])
SURVEY_Q, SURVEY_SIGMA = 0.002, 0.2
F = np.interp(YEARS, [1996, 2010, 2025], [0.1, 0.6, 0.42])


def r_text(value: object) -> str:
    """Write a value as R's `dput` does."""
    if isinstance(value, dict):
        return "list(" + ", ".join(f"{key} = {r_text(each)}" for key, each in value.items()) + ")"
    if isinstance(value, str):
        return f'"{value}"'
    array = np.asarray(value)
    numbers = ", ".join(f"{number:.6g}" for number in array.ravel(order="F"))
    if array.ndim == 2:
        return f"structure(c({numbers}), dim = c{array.shape})"
    return f"c({numbers})" if array.ndim else numbers


def assessment() -> dict[str, object]:
    random = np.random.default_rng(3)
    f = F[:, None] * SELECTIVITY  # [year, age]
    z = M + f
    deviations = random.normal(0, SIGMA, len(YEARS))
    deviations -= deviations.mean()

    unfished = R0 * np.exp(-M * np.arange(len(WEIGHT)))
    unfished[-1] /= 1 - np.exp(-M)
    b0 = unfished @ (MATURITY * WEIGHT)
    numbers, survivors, ssb = np.empty_like(f), unfished * np.exp(-M), b0
    for year in range(len(YEARS)):
        recruits = 4 * STEEPNESS * R0 * ssb / (b0 * (1 - STEEPNESS) + ssb * (5 * STEEPNESS - 1))
        numbers[year] = [recruits * np.exp(deviations[year]), *survivors[:-2], survivors[-2:].sum()]
        survivors, ssb = numbers[year] * np.exp(-z[year]), numbers[year] @ (MATURITY * WEIGHT)

    catch = [(f / z * numbers * (1 - np.exp(-z))) @ WEIGHT]
    index = SURVEY_Q * (numbers * np.exp(-z / 2)) @ (SURVEY_SELECTIVITY * WEIGHT)
    every_year = np.ones_like(f)
    return {
        "info": {"program": "ASAP3", "note": "Made up for the quick start of mse. No model was fitted."},
        "parms": {"styr": YEARS[0]},
        "options": {"isfecund": 0, "frac.yr.spawn": 0, "Freport.agemin": 4, "Freport.agemax": 7},
        "control.parms": {"index.month": 7, "index.units.aggregate": 1, "index.sel.choice": -1},
        "WAA.mats": {f"WAA.{kind}": WEIGHT * every_year for kind in ("catch.fleet1", "discard.fleet1", "ssb", "jan1")},
        "N.age": numbers,
        "M.age": M * every_year,
        "maturity": MATURITY * every_year,
        "SSB": numbers @ (MATURITY * WEIGHT),
        "fleet.FAA": {"FAA.directed.fleet1": f, "FAA.discarded.fleet1": np.zeros_like(f)},
        "catch.pred": catch,
        "catch.obs": catch,
        "discard.pred": np.zeros_like(catch),
        "discard.obs": np.zeros_like(catch),
        "SR.parms": {"SR.R0": R0, "SR.S0": b0, "SR.steepness": STEEPNESS},
        "SR.resids": {"logR.dev": deviations},
        "index.sel": [SURVEY_SELECTIVITY],
        "index.year": {"trawl": YEARS},
        "index.pred": {"trawl": index},
        "index.obs": {"trawl": np.round(index * np.exp(random.normal(0, SURVEY_SIGMA, len(YEARS))), 1)},
    }


if __name__ == "__main__":
    PATH.write_text(textwrap.fill(r_text(assessment()), 120, break_on_hyphens=False) + "\n", newline="\n")
