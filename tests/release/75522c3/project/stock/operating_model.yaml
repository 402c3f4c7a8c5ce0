description: The catch-at-age model, fitted to fit.yaml. Its 4 replicates carry the uncertainty.
ages: {first: 2, last: 10}

# A study with more replicates than these tables reuses them.
reuse: cycle

# A new M, weight or selectivity would rewrite the past catches. Refit, or add a `future`.
natural_mortality: 0.5
weight: [0.05, 0.085, 0.11, 0.13, 0.15, 0.165, 0.18, 0.19, 0.2]
maturity: [0.25, 0.9, 1, 1, 1, 1, 1, 1, 1]

# The share of the year's mortality that comes before spawning.
spawning_time: 1
recruitment:
  type: beverton_holt
  steepness: {table: parameters.csv, column: steepness}
  biology_years: [1993, 1993]
  r0: {table: parameters.csv, column: r0}
  sigma: 0.753478
  autocorrelation: {table: parameters.csv, column: autocorrelation}

# Shares of the TAC are those of the catch in the last years with fishing.
fleets:
  seine:
    selectivity: [0.05, 0.5, 0.95, 0.997238, 0.999854, 0.999992, 1, 1, 1]

# Each fleet's F is multiplied by its selectivity. A history that misses observed_catch draws a warning.
history:
  type: reconstruction
  numbers: numbers.csv
  recruits: recruits.csv
  fishing_mortality: {seine: f_seine.csv}
  observed_catch: {seine: observed_catch_seine.csv}
surveys:
  spawn:
    of: ssb
    q: {table: parameters.csv, column: q_spawn}
    sigma: {table: parameters.csv, column: sigma_spawn}
    autocorrelation: {table: parameters.csv, column: autocorrelation_spawn}
    observed: index_spawn.csv

# By this checksum mse tells that the model is unedited, and so may be replaced: 929c6df6d6c1
