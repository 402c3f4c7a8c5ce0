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
    title: Productive stock
    extends: ../operating_models/cleary2010.yaml
    recruitment: {steepness: 0.9}
    reference_points: {BMSY: 0.253 B0}      # the paper's value, in place of the computed one
  low:
    title: Unproductive stock
    extends: ../operating_models/cleary2010.yaml
    recruitment: {steepness: 0.4}
    reference_points: {BMSY: 0.409 B0}

procedures:
  herring:
    title: Herring rule
    estimator: {type: kalman, survey: spawn, gain: 0.5}
    rule: {type: escapement, cutoff: 0.25 B0, rate: 0.2}
  dfo:
    title: DFO rule
    estimator: {type: kalman, survey: spawn, gain: 0.5}
    rule: {type: hockey_stick, lower: 0.4 BMSY, upper: 0.8 BMSY, f: 0.223}
    intended: [realised_f]                # this F stands for a harvest rate of 20%

metrics:
  target_10: {title: Above target over 10 years, type: probability, of: ssb, above: BMSY, years: [1, 10], at_least: 0.5}
  target_20: {title: Above target over 20 years, type: probability, of: ssb, above: BMSY, years: [1, 20], at_least: 0.5}
  target_30: {title: Above target over 30 years, type: probability, of: ssb, above: BMSY, years: [1, 30], at_least: 0.5}
  limit_10:
    title: Above limit over 10 years
    type: probability
    of: ssb
    above: 0.5 BMSY
    years: [1, 10]
    at_least: 0.95
  limit_20:
    title: Above limit over 20 years
    type: probability
    of: ssb
    above: 0.5 BMSY
    years: [1, 20]
    at_least: 0.95
  limit_30:
    title: Above limit over 30 years
    type: probability
    of: ssb
    above: 0.5 BMSY
    years: [1, 30]
    at_least: 0.95
  yield: {title: Catch, type: mean, of: catch}
  variability: {title: Catch variability, type: aav, of: catch}
  rebuilt_13: {title: Above target in year 13, type: probability, of: ssb, above: BMSY, years: [13, 13], at_least: 0.9}
