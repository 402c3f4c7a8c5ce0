# Simplified or assumed:
# - The model keeps the source's 4 seasons, 2 areas and 2 sexes. `--collapse` folds them into one.
# - The areas have equal sizes. Movement is that of the last year, and future recruits settle among the areas as in
#   the last years.
# - A fleet's selectivity is that of the fish that it kills, and its retention is the share of their weight that is
#   landed. Fish that are released alive are left out. The TAC counts dead discards.
# - Lengths are left out: weights, fecundity and selectivity are by age. Parameters are the best fit's.
# - The index survey has weights by year that allow for where and when it was taken.
# - Each survey's q and error are estimated from its observations, and it is taken every year in the future.
# - MSY points use the assessment's benchmark years for biology, 2025. B0 is the assessment's virgin SSB.
# - The future has the mean biology and selectivity of 2021-2025.

description: Imported from a report of Stock Synthesis 3.30.xx.yy, 2011-2025.
ages: {first: 0, last: 10}
seasons: {season1: 0.25, season2: 0.25, season3: 0.25, season4: 0.25}
areas: {area1: 0.5, area2: 0.5}
sexes: {female: 0.5, male: 0.5}

# A new M, weight or selectivity would rewrite the past catches. Refit, or add a `future`.
natural_mortality: natural_mortality.csv
weight: weight.csv
maturity: [0, 0.01, 0.164, 0.588, 0.858, 0.952, 0.982, 0.993, 0.997, 0.999, 1]

# Spawning output per fish, which stands for maturity x weight in SSB.
fecundity: [0, 0.00131869, 0.0743492, 0.530334, 1.20982, 1.82935, 2.3588, 2.81081, 3.19364, 3.51389, 3.77515]

# The share of the year's mortality that comes before spawning.
spawning_time: 0.0
recruitment:
  type: beverton_holt
  steepness: 0.75
  biology_years: [2011, 2011]
  b0: 97941.9
  sigma: 0.4
  areas: {area1: 0.710949473, area2: 0.289050527}

# Shares of the TAC are those of the catch in the last years with fishing.
fleets:
  fleet1:
    selectivity:
      history: selectivity_fleet1.csv
      future: {type: mean, last: 5}
    weight:
      history: weight_fleet1.csv
      future: {type: mean, last: 5}
    share: 0.4395
    areas: {area1: 1}
    seasons: {season1: 0.358003414, season3: 0.176722691, season4: 0.465273895}
    retention:
      history: retention_fleet1.csv
      future: {type: mean, last: 5}
  fleet2:
    selectivity: selectivity_fleet2.csv
    weight: weight_fleet2.csv
    share: 0.4013
    areas: {area2: 1}
    seasons: {season2: 0.537473998, season3: 0.462526002}
    retention:
      history: retention_fleet2.csv
      future: {type: mean, last: 5}
  fleet3:
    selectivity: selectivity_fleet3.csv
    weight: weight_fleet3.csv
    share: 0.1592
    areas: {area2: 1}
    seasons: {season1: 0.286763308, season2: 0.216765232, season4: 0.49647146}

# Each fleet's F is multiplied by its selectivity. A history that misses observed_catch draws a warning.
history:
  type: reconstruction
  numbers: numbers.csv
  fishing_mortality: {fleet1: f_fleet1.csv, fleet2: f_fleet2.csv, fleet3: f_fleet3.csv}
  observed_catch: {fleet1: observed_catch_fleet1.csv, fleet2: observed_catch_fleet2.csv, fleet3: observed_catch_fleet3.csv}
surveys:
  survey:
    of: vulnerable
    timing: 0.375
    selectivity: selectivity_survey.csv
    weight: weight_survey.csv
    observed: index_survey.csv
    areas: [area2]
reference_years: [2025, 2025]
reference_fleets: [2025, 2025]
reference_points: {B0: 97941.9}
movement: movement.csv

# By this checksum mse tells that the model is unedited, and so may be replaced: c34ddc6d37d3
