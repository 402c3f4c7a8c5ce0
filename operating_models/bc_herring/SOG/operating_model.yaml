# Simplified or assumed:
# - Written by tools/conditioning/bc_herring.py, from data of Fisheries and Oceans Canada. It is not their assessment.
#   Biomass is in kt, weight in kg and numbers in millions.
# - Weights are means of five-year periods. The survey is the dive survey of spawn.
# - The likelihoods and the priors are those of HerringSOG2020.ctl. Its bounds, its penalty on mean F and its priors
#   on mean recruitment are not used.

description: Strait of Georgia herring
ages: {first: 2, last: 10}

# A study with more replicates than these tables reuses them.
reuse: cycle

# A new M, weight or selectivity would rewrite the past catches. Refit, or add a `future`.
natural_mortality:
  history: natural_mortality.csv
  future: {type: mean, last: 5}
weight:
  history: weight.csv
  future: {type: mean, last: 5}
maturity: [0.24974, 0.9, 1, 1, 1, 1, 1, 1, 1]

# The share of the year's mortality that comes before spawning.
spawning_time: 1
recruitment:
  type: beverton_holt
  steepness: {table: parameters.csv, column: steepness}
  biology_years: [1951, 2020]
  r0: {table: parameters.csv, column: r0}
  sigma: 0.6776
  autocorrelation: {table: parameters.csv, column: autocorrelation}

# Shares of the TAC are those of the catch in the last years with fishing.
fleets:
  other: {selectivity: selectivity_other.csv, share: 0.3101}
  roe_seine: {selectivity: selectivity_roe_seine.csv, share: 0.2857}
  roe_gillnet: {selectivity: selectivity_roe_gillnet.csv, share: 0.4042}

# Each fleet's F is multiplied by its selectivity. A history that misses observed_catch draws a warning.
history:
  type: reconstruction
  numbers: numbers.csv
  recruits: recruits.csv
  fishing_mortality: {other: f_other.csv, roe_seine: f_roe_seine.csv, roe_gillnet: f_roe_gillnet.csv}
surveys:
  spawn:
    of: ssb
    q: {table: parameters.csv, column: q_spawn}
    sigma: {table: parameters.csv, column: sigma_spawn}
    autocorrelation: {table: parameters.csv, column: autocorrelation_spawn}
    observed: index_spawn.csv

# By this checksum mse tells that the model is unedited, and so may be replaced: 4f2fad434e84
