# Simplified or assumed:
# - The replicates are the first 2 of the OM's 2. The file holds no numbers at age, so they are computed from its
#   parameters, and there is no SSB of openMSE's own to check them against.
# - The OM's future biology, recruitment deviations and catchability, and its observation and implementation errors,
#   are not imported.
# - No index was imported, so a survey of SSB with q 1 and sigma 0.3 is assumed.
# - The future has the mean biology and selectivity of 2008-2012.

description: Imported from the openMSE OM in openmse.rds, 1973-2012.
ages: {first: 0, last: 3}

# A study with more replicates than these tables reuses them.
reuse: cycle

# A new M, weight or selectivity would rewrite the past catches. Refit, or add a `future`.
natural_mortality: 0.2
weight: 1
maturity: [0, 1, 1, 1]

# The share of the year's mortality that comes before spawning.
spawning_time: 0
recruitment:
  type: beverton_holt
  steepness: 1
  biology_years: [1973, 1974]
  b0: 4516.66
  sigma: {table: parameters.csv, column: sigma}
  autocorrelation: 0

# Shares of the TAC are those of the catch in the last years with fishing.
fleets:
  fishery: {selectivity: 1}

# Each fleet's F is multiplied by its selectivity. A history that misses observed_catch draws a warning.
history:
  type: reconstruction
  numbers: numbers.csv
  recruits: recruits.csv
  fishing_mortality: {fishery: f_fishery.csv}
  observed_catch: {fishery: observed_catch_fishery.csv}
  catch_tolerance: 0.198
surveys:
  ssb: {of: ssb, q: 1, sigma: 0.3}

# By this checksum mse tells that the model is unedited, and so may be replaced: 4991eb19b20c
