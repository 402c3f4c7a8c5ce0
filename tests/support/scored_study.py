"""A small study with two fleets, for tests of metrics and tuning, and the examples in their docs."""

import re
from pathlib import Path

import yaml

DOCS = Path(__file__).parents[2] / "docs"

STUDY = """
name: small
seed: 3
replicates: 200
projection_years: 10
units: {biomass: kt}
operating_models:
  stock:
    ages: {first: 1, last: 5}
    natural_mortality: 0.35
    weight: [0.02, 0.06, 0.1, 0.14, 0.18]
    length: [15, 20, 24, 27, 29]
    maturity: [0, 0.5, 1, 1, 1]
    recruitment: {type: beverton_holt, b0: 1000, steepness: 0.7, sigma: 0.5, autocorrelation: 0.4}
    fleets:
      purse_seine: {selectivity: [0.1, 0.5, 1, 1, 1], share: 0.75}
      gillnet: {selectivity: [0, 0.1, 0.5, 1, 1], share: 0.25}
    history: {type: equilibrium, f: 0.2, years: 3, last_year: 2020}
    surveys:
      acoustic: {of: ssb, q: 1, sigma: 0.3}
    reference_points: {LRP: 0.3 B0}
    grid:
      recruitment.steepness: [0.6, 0.8]
procedures:
  rate:
    estimator: {type: index, survey: acoustic}
    rule: {type: harvest_rate, rate: 0.1}
  hockey:
    estimator: {type: index, survey: acoustic}
    rule: {type: hockey_stick, lower: 200, upper: 450, rate: 0.4}
metrics:
  above_limit: {type: probability, of: ssb, above: 0.3 B0, at_least: 0.75}
  yield: {type: mean, of: catch, years: [6, 10]}
  variability: {type: aav, of: catch}
"""


def study(**keys):
    return yaml.safe_load(STUDY) | keys


def write_study(folder, **keys):
    path = folder / "study.yaml"
    path.write_text(yaml.safe_dump(study(**keys), sort_keys=False))
    return path


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)
