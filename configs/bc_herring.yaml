# British Columbia herring against the limit of 0.3 B0 that Kronlund, Forrest, Cleary and Grinnell (2018) recommend.
# The models are our own fits, and a filter of the spawn index stands in for the assessment. This is not advice.
name: bc_herring
description: The BC herring cutoff rule and its alternatives, against the limits of Kronlund et al. (2018)
seed: 2018
replicates: 1000
projection_years: 25                      # 2021-2045
units: {biomass: kt, weight: kg}

operating_models:
  herring: ../operating_models/bc_herring.yaml

procedures:
  closed:
    title: No fishing
    description: No fishing, for reference
    rule: {type: fixed_tac, tac: 0}
  historical:
    title: 20% above the cutoff
    extends: ../management_procedures/bc_cutoff.yaml
    description: 20% harvest rate above the cutoff of 1996
    rule: {cutoff: CUTOFF}
  lower_rate:
    title: 10% above the cutoff
    extends: ../management_procedures/bc_cutoff.yaml
    description: 10% harvest rate above the cutoff of 1996
    rule: {cutoff: CUTOFF, rate: 0.1}
  ramp:
    title: Ramp
    description: The harvest rate rises from 0 at 0.3 B0 to its full value at 0.6 B0
    estimator: {type: kalman, survey: spawn, gain: 0.5}
    rule: {type: hockey_stick, lower: 0.3 B0, upper: 0.6 B0}
    grid:
      rule.rate: [0.1, 0.2]
      cap:
        uncapped: {}
        capped: {limits: {max_tac: 0.05 B0}}
  lenfest:
    title: Lenfest rule
    extends: ../management_procedures/lenfest.yaml
    rule: {max_f: 0.3}                    # about half of M in both stocks
    intended: [realised_f]                # its F sets a harvest rate on SSB

metrics:
  # The six limits of their Table 15, as the share of years above each. The paper leaves the probability to managers;
  # 75% is the least that Canada's precautionary approach calls high.
  above_0.25B0: {title: Above 0.25 B0, type: probability, of: ssb, above: 0.25 B0}
  above_0.3B0: {title: Above 0.3 B0, type: probability, of: ssb, above: 0.3 B0, at_least: 0.75}
  above_0.4B0: {title: Above 0.4 B0, type: probability, of: ssb, above: 0.4 B0}
  above_0.4BMSY: {title: Above 0.4 BMSY, type: probability, of: ssb, above: 0.4 BMSY}
  above_dynamic: {title: Above the dynamic limit, type: probability, of: ssb, above: 0.25 unfished_ssb}
  above_lowest: {title: Above the lowest SSB, type: probability, of: ssb, above: LOWEST}
  # The dynamic limit is a quarter of this. Where it is below 1, the limit has ratcheted down with the stock.
  dynamic_B0: {title: Dynamic B0, type: median, of: unfished_ssb, relative_to: B0, years: [16, 25]}
  yield: {title: Catch, type: mean, of: catch}
  variability: {title: Catch variability, type: aav, of: catch}
  closures: {title: Years closed, type: closure_frequency}
