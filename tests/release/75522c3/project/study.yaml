# The study behind the stored results, shards, submission and tuned procedure. It has tables and a plug-in.
name: herring
seed: 5
replicates: 4
projection_years: 5
units: {biomass: kt, weight: kg}
operating_models:
  fitted: stock/operating_model.yaml
procedures:
  hockey:
    estimator: {type: index, survey: spawn, mean_of: 2}
    rule: {type: hockey_stick, lower: 30, upper: 60, rate: 0.1}
  own:
    estimator: {type: "parts.py:estimator", survey: spawn}
    rule: {type: "parts.py:rule", rate: 0.1}
metrics:
  depletion: {type: mean, of: ssb, relative_to: B0, at_least: 0.6}
  yield: {type: mean, of: catch}
