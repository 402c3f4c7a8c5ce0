# Simplified or assumed:
# - Written by tools/conditioning/swns_herring.py, from data of Fisheries and Oceans Canada (Carruthers et al. 2023;
#   Barrett 2023). It is not one of their fits. Biomass is in kt, weight in kg and numbers in millions.
# - M and steepness are fixed. Weight and maturity are means of five-year periods. Age samples end in 2018, so the
#   recruits of 2019 and 2020 are drawn like those of 1991-2018.

description: SW Nova Scotia/Bay of Fundy herring, M3, steepness 0.95, without weirs
ages: {first: 1, last: 11}

# A study with more replicates than these tables reuses them.
reuse: cycle

# A new M, weight or selectivity would rewrite the past catches. Refit, or add a `future`.
natural_mortality: [0.72, 0.72, 0.45, 0.45, 0.45, 0.45, 0.45, 0.45, 0.45, 0.45, 0.45]
weight:
  history: weight.csv
  future: {type: mean, last: 3}
maturity:
  history: maturity.csv
  future: {type: mean, last: 3}

# The share of the year's mortality that comes before spawning.
spawning_time: 0
recruitment:
  type: beverton_holt
  steepness: 0.95
  biology_years: [1968, 1972]
  r0: {table: parameters.csv, column: r0}
  sigma: 0.620862
  autocorrelation: {table: parameters.csv, column: autocorrelation}

# Shares of the TAC are those of the catch in the last years with fishing.
fleets:
  purse_seine: {selectivity: selectivity_purse_seine.csv, share: 0.9524}
  gillnet: {selectivity: selectivity_gillnet.csv, share: 0.0476}
  other: {selectivity: selectivity_other.csv, share: 0}
  weir: {selectivity: selectivity_weir.csv, share: 0}

# Each fleet's F is multiplied by its selectivity. A history that misses observed_catch draws a warning.
history:
  type: reconstruction
  numbers: numbers.csv
  recruits: recruits.csv
  fishing_mortality: {purse_seine: f_purse_seine.csv, gillnet: f_gillnet.csv, other: f_other.csv, weir: f_weir.csv}
surveys:
  acoustic:
    of: ssb
    q: {table: parameters.csv, column: q_acoustic}
    sigma: {table: parameters.csv, column: sigma_acoustic}
    autocorrelation: {table: parameters.csv, column: autocorrelation_acoustic}
    observed: index_acoustic.csv

# By this checksum mse tells that the model is unedited, and so may be replaced: 4de744add1ea
