# Simplified or assumed:
# - The assessed FLStock is the object assessed.
# - The stock has one iteration, so every replicate has the same history.
# - Numbers are the source's in every year, and there is one fleet, whose catch includes discards.
# - The units F and M are added together, which keeps the history's SSB and catch. The future and the reference points
#   keep their recent mix at each age, whatever the fishing.
# - No index was imported, so a survey of SSB with q 1 and sigma 0.3 is assumed.
# - The source has no stock-recruit curve, so a Beverton-Holt curve is fitted to its 11 years: steepness 0.99, sigma
#   0.27, autocorrelation -0.30. The fit ends at the bound on steepness, which is from 0.25 to 0.99, so the data do
#   not settle the curve. Each replicate after the first has its own fit, to resampled years.
# - B0 is 1.39 times the largest SSB in the history (1.33 to 1.38 in 90% of the replicates). With a Ricker curve it is
#   1.14 times. With a hockey stick it is 1.38 times. The study has the other curves as robustness models.
# - The future has the mean biology and selectivity of 2008-2012.

description: Imported from the FLStock in flr.RData, 2001-2012.
ages: {first: 1, last: 4}

# A study with more replicates than these tables reuses them.
reuse: cycle

# A new M, weight or selectivity would rewrite the past catches. Refit, or add a `future`.
natural_mortality:
  history: natural_mortality.csv
  future: {type: mean, last: 5}
weight: [0.75, 1.5, 2.25, 3]
maturity: [0, 0.25, 0.5, 0.5]

# Spawning output per fish, which stands for maturity x weight in SSB.
fecundity:
  history: fecundity.csv
  future: {type: mean, last: 5}
fbar_ages: [2, 3]

# The share of the year's mortality that comes before spawning.
spawning_time:
  f: [0.15, 0.3, 0.3, 0.3]
  m: [0.15, 0.3, 0.3, 0.3]
recruitment:
  type: beverton_holt
  steepness: 0.99
  biology_years: [2008, 2012]
  r0: {table: parameters.csv, column: r0}
  sigma: {table: parameters.csv, column: sigma}
  autocorrelation: -0.3

# Shares of the TAC are those of the catch in the last years with fishing.
fleets:
  fishery:
    selectivity:
      history: selectivity_fishery.csv
      future: {type: mean, last: 5}
    weight: [0.525, 1.1, 1.65, 2.2]

# Each fleet's F is multiplied by its selectivity. A history that misses observed_catch draws a warning.
history:
  type: reconstruction
  numbers: numbers.csv
  fishing_mortality: {fishery: f_fishery.csv}
  observed_catch: {fishery: observed_catch_fishery.csv}
surveys:
  ssb: {of: ssb, q: 1, sigma: 0.3}

# By this checksum mse tells that the model is unedited, and so may be replaced: cb2456d0923d
