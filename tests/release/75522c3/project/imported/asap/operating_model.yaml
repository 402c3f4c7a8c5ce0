# Simplified or assumed:
# - ASAP numbers its ages from 1, whatever the age of the recruits, and so does this model.
# - The catch of fishery includes its dead discards.
# - The file has no uncertainty of the estimates, so every replicate has the same history.
# - Each survey's q and error are estimated from its observations, and it is taken every year in the future.
# - The stock-recruit curve and B0 are ASAP's, with the last year's biology. The curve is the median recruitment, and
#   the mean is 1.03 times as high.
# - The future has the mean biology and selectivity of 2008-2012.

description: Imported from the ASAP fit in asap.rdat, 2001-2012.
ages: {first: 1, last: 4}

# A new M, weight or selectivity would rewrite the past catches. Refit, or add a `future`.
natural_mortality: [0.4, 0.3, 0.2, 0.2]
weight: [0.45, 0.9, 1.35, 1.8]
maturity: [0, 0.5, 1, 1]

# Spawning output per fish, which stands for maturity x weight in SSB.
fecundity: [0, 0.5, 1.5, 2]
fbar_ages: [2, 3]

# The share of the year's mortality that comes before spawning.
spawning_time: 0.3
recruitment:
  type: beverton_holt
  steepness: 0.8
  biology_years: [2012, 2012]
  b0: 5232.39
  sigma: 0.234
  autocorrelation: -0.271
  bias_correction: false

# Shares of the TAC are those of the catch in the last years with fishing.
fleets:
  fishery:
    selectivity: [0, 0.5, 1, 1]
    weight: [0.5, 1.1, 1.65, 2.2]

# Each fleet's F is multiplied by its selectivity. A history that misses observed_catch draws a warning.
history:
  type: reconstruction
  numbers: numbers.csv
  fishing_mortality: {fishery: f_fishery.csv}
  observed_catch: {fishery: observed_catch_fishery.csv}
surveys:
  ind01: {of: vulnerable, timing: 0.5, selectivity: 1, weight: 1, observed: index_ind01.csv}

# By this checksum mse tells that the model is unedited, and so may be replaced: 787c3ba2d17c
