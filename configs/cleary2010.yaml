# Cleary, Cox and Schweigert (2010): the British Columbia herring rule against Canada's default precautionary rule,
# for a productive and an unproductive stock. The first six metrics give the 24 cells of their Table 2, and the last
# is the third objective of their Table 1.
name: cleary2010
description: The BC herring rule and the DFO precautionary rule, after Cleary, Cox and Schweigert (2010)
seed: 2010
replicates: 2000
projection_years: 30
units: {biomass: kt, weight: kg}

operating_models:
  high:
    extends: ../operating_models/cleary2010.yaml
    recruitment: {steepness: 0.9}
    reference_points: {BMSY: 0.253 B0}      # the paper's value, in place of the computed one
  low:
    extends: ../operating_models/cleary2010.yaml
    recruitment: {steepness: 0.4}
    reference_points: {BMSY: 0.409 B0}

procedures:
  herring:
    estimator: {type: kalman, survey: spawn, gain: 0.5}
    rule: {type: escapement, cutoff: 0.25 B0, rate: 0.2}
  dfo:
    estimator: {type: kalman, survey: spawn, gain: 0.5}
    rule: {type: hockey_stick, lower: 0.4 BMSY, upper: 0.8 BMSY, f: 0.223}
    intended: [realised_f]                # this F stands for a harvest rate of 20%

metrics:
  target_10: {type: probability, of: ssb, above: BMSY, years: [1, 10], at_least: 0.5}
  target_20: {type: probability, of: ssb, above: BMSY, years: [1, 20], at_least: 0.5}
  target_30: {type: probability, of: ssb, above: BMSY, years: [1, 30], at_least: 0.5}
  limit_10: {type: probability, of: ssb, above: 0.5 BMSY, years: [1, 10], at_least: 0.95}
  limit_20: {type: probability, of: ssb, above: 0.5 BMSY, years: [1, 20], at_least: 0.95}
  limit_30: {type: probability, of: ssb, above: 0.5 BMSY, years: [1, 30], at_least: 0.95}
  yield: {type: mean, of: catch}
  variability: {type: aav, of: catch}
  rebuilt_13: {type: probability, of: ssb, above: BMSY, years: [13, 13], at_least: 0.9}
