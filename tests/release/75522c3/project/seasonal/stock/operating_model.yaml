# Simplified or assumed:
# - Only the fish in the area `available` are fished and spawn. At the end of each year all fish are shared anew, so a
#   year's row of movement holds the next year's availability. Future availability is the geometric mean of the last
#   10 years.
# - The fit has no stock-recruit curve, so a Beverton-Holt curve is fitted to its 10 years: steepness 0.93, sigma
#   0.65, autocorrelation -0.04. Each replicate after the first has its own fit, to resampled years.
# - B0 is 1.48 times the largest SSB in the history (1.49 to 1.95 in 90% of the replicates). With a Ricker curve it is
#   1.23 times. With a hockey stick it is 1.43 times.

description: The seasonal model, fitted to fit.yaml. Its 3 replicates carry the uncertainty. The first is the best
  fit.
ages: {first: 2, last: 10}

# A study with more replicates than these tables reuses them.
reuse: cycle
seasons: {winter: 0.95, roe_seine: 0.025, roe_gillnet: 0.025}
areas: {available: 1, unavailable: 1}

# A new M, weight or selectivity would rewrite the past catches. Refit, or add a `future`.
natural_mortality: {table: parameters.csv, column: natural_mortality}
weight:
  history: weight.csv
  future: {type: mean, last: 5}
maturity:
  by_area: {available: 1, unavailable: 0}

# The share of the year's mortality that comes before spawning.
spawning_time: 1
recruitment:
  type: beverton_holt
  steepness: {table: parameters.csv, column: steepness}
  biology_years: [1988, 1992]
  r0: {table: parameters.csv, column: r0}
  sigma: {table: parameters.csv, column: sigma}
  autocorrelation: {table: parameters.csv, column: autocorrelation}
  areas:
    available: {history: settling_available.csv, future: future_settling_available.csv}
    unavailable: {history: settling_unavailable.csv, future: future_settling_unavailable.csv}

# Shares of the TAC are those of the catch in the last years with fishing.
fleets:
  food:
    selectivity: 1
    share: 0.1745
    seasons: {winter: 1}
    areas: {available: 1}
  seine:
    selectivity: 1
    share: 0.4502
    seasons: {roe_seine: 1}
    areas: {available: 1}
  gillnet:
    selectivity:
      history: selectivity_gillnet.csv
      future: {type: mean, last: 5}
    share: 0.3753
    seasons: {roe_gillnet: 1}
    areas: {available: 1}

# Each fleet's F is multiplied by its selectivity. A history that misses observed_catch draws a warning.
history:
  type: reconstruction
  numbers: numbers.csv
  recruits: recruits.csv
  fishing_mortality: {food: f_food.csv, seine: f_seine.csv, gillnet: f_gillnet.csv}
  observed_catch: {food: observed_catch_food.csv, seine: observed_catch_seine.csv, gillnet: observed_catch_gillnet.csv}
  catch_tolerance: 0.065
surveys:
  surface:
    of: ssb
    q: {table: parameters.csv, column: q_surface}
    sigma: 0.16
    autocorrelation: {table: parameters.csv, column: autocorrelation_surface}
    observed: index_surface.csv
  dive:
    of: ssb
    q: 1.01288
    sigma: 0.16
    autocorrelation: {table: parameters.csv, column: autocorrelation_dive}
    observed: index_dive.csv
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

# By this checksum mse tells that the model is unedited, and so may be replaced: 689edce15dfc
