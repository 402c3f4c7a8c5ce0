# Simplified or assumed:
# - Written by tools/conditioning/bc_herring_seasonal.py, from data of Fisheries and Oceans Canada. It is not their
#   assessment. Biomass is in kt, weight in kg and numbers in millions.
# - Weights are means of five-year periods. The survey is the dive survey of spawn. The data hold no removals for
#   spawn on kelp, so that fleet has none unless a study gives it a `catch`.
# - Only the fish in the area `available` are fished and spawn. At the end of each year all fish are shared anew, so a
#   year's row of movement holds the next year's availability. Future availability is the geometric mean of the last
#   10 years.
# - The fit has no stock-recruit curve, so a Beverton-Holt curve is fitted to its 68 years: steepness 0.58, sigma
#   0.56, autocorrelation 0.23.
# - B0 is 1.12 times the largest SSB in the history. With a Ricker curve it is 0.975 times. With a hockey stick it is
#   0.976 times.
# - F on some available age is above 3 in 2006, 2007, which is hard to believe.

description: Strait of Georgia herring, with Schweigert's three fishing periods. It is the best fit alone.
ages: {first: 2, last: 10}
seasons: {winter: 0.95, roe_seine: 0.025, roe_gillnet: 0.025}
areas: {available: 1, unavailable: 1}

# A new M, weight or selectivity would rewrite the past catches. Refit, or add a `future`.
natural_mortality: 0.644699
weight:
  history: weight.csv
  future: {type: mean, last: 5}
maturity:
  by_area: {available: 1, unavailable: 0}

# The share of the year's mortality that comes before spawning.
spawning_time: 1
recruitment:
  type: beverton_holt
  steepness: 0.5819
  biology_years: [2016, 2020]
  r0: 2409.22
  sigma: 0.555
  autocorrelation: 0.225
  areas:
    available: {history: settling_available.csv, future: 0.0956169}
    unavailable: {history: settling_unavailable.csv, future: 0.904383}

# Shares of the TAC are those of the catch in the last years with fishing.
fleets:
  other:
    selectivity: 1
    share: 0.3081
    seasons: {winter: 1}
    areas: {available: 1}
  roe_seine:
    selectivity: 1
    share: 0.2842
    seasons: {roe_seine: 1}
    areas: {available: 1}
  roe_gillnet:
    selectivity:
      history: selectivity_roe_gillnet.csv
      future: {type: mean, last: 5}
    share: 0.4077
    seasons: {roe_gillnet: 1}
    areas: {available: 1}
  spawn_on_kelp:
    selectivity: 1
    share: 0
    seasons: {roe_seine: 1}
    areas: {available: 1}

# Each fleet's F is multiplied by its selectivity. A history that misses observed_catch draws a warning.
history:
  type: reconstruction
  numbers: numbers.csv
  recruits: recruits.csv
  fishing_mortality: {other: f_other.csv, roe_seine: f_roe_seine.csv, roe_gillnet: f_roe_gillnet.csv, spawn_on_kelp: f_spawn_on_kelp.csv}
surveys:
  spawn: {of: ssb, q: 1.05169, sigma: 0.317472, autocorrelation: 0.286684, observed: index_spawn.csv}
movement:
  from:
    unavailable:
      available:
        by_season:
          winter: 0
          roe_seine: 0
          roe_gillnet:
            history: movement_to_available.csv
            future: {type: mean, last: 1}
    available:
      unavailable:
        by_season:
          winter: 0
          roe_seine: 0
          roe_gillnet:
            history: movement_to_unavailable.csv
            future: {type: mean, last: 1}
reference_fleets: projection

# By this checksum mse tells that the model is unedited, and so may be replaced: ffdb10828a96
