# Simplified or assumed:
# - Numbers are WHAM's in every year. The future has no process error in survival.
# - Each survey's q and error are estimated from its observations, and it is taken every year in the future.
# - The first of the 3 replicates is the best fit. The others draw the last year's N and F from the standard error of
#   its SSB, which moves all ages together, and trace each cohort back through the fitted catches.
# - The source has no stock-recruit curve, so a Beverton-Holt curve is fitted to its 11 years: steepness 0.99, sigma
#   0.27, autocorrelation -0.30. The fit ends at the bound on steepness, which is from 0.25 to 0.99, so the data do
#   not settle the curve. Each replicate after the first has its own fit, to resampled years.
# - B0 is 3.09 times the largest SSB in the history (3.09 to 3.16 in 90% of the replicates), so B0 and MSY are
#   extrapolations. With a Ricker curve it is 1.59 times. With a hockey stick it is 3.06 times. The study has the
#   other curves as robustness models.
# - The future has the mean biology and selectivity of 2008-2012.

description: Imported from the WHAM fit in wham.rds, 2001-2012.
ages: {first: 1, last: 4}

# A study with more replicates than these tables reuses them.
reuse: cycle

# A new M, weight or selectivity would rewrite the past catches. Refit, or add a `future`.
natural_mortality: [0.4, 0.3, 0.2, 0.2]
weight: [0.5, 1, 1.5, 2]
maturity: [0, 0.5, 1, 1]
fbar_ages: [2, 3]

# The share of the year's mortality that comes before spawning.
spawning_time: 0.3
recruitment:
  type: beverton_holt
  steepness: 0.99
  biology_years: [2008, 2012]
  r0: {table: parameters.csv, column: r0}
  sigma: {table: parameters.csv, column: sigma}
  autocorrelation: {table: parameters.csv, column: autocorrelation}

# Shares of the TAC are those of the catch in the last years with fishing.
fleets:
  fishery:
    selectivity:
      history: selectivity_fishery.csv
      future: {type: mean, last: 5}
    weight: [0.55, 1.1, 1.65, 2.2]

# Each fleet's F is multiplied by its selectivity. A history that misses observed_catch draws a warning.
history:
  type: reconstruction
  numbers: numbers.csv
  fishing_mortality: {fishery: f_fishery.csv}
  observed_catch: {fishery: observed_catch_fishery.csv}
surveys:
  index_1: {of: vulnerable, timing: 0.5, selectivity: 1, weight: 1, observed: index_index_1.csv}

# By this checksum mse tells that the model is unedited, and so may be replaced: f1500e97b805
