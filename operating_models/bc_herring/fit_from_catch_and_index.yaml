# A fit to the published catch and spawn index of one British Columbia herring stock, and to nothing else:
#
#   mse fit operating_models/bc_herring/fit_from_catch_and_index.yaml -o fits/HG
#
# For another stock, change HG in all three places to CC, PRD, SOG or WCVI.
# With no ages, the fit cannot tell recruitment from mortality, and it leans on what is assumed here.
# It follows the trend of the full assessment, but its B0 can be several times too large.
description: BC herring, from catch and spawn index alone
units: {biomass: kt, weight: kg}
ages: {first: 2, last: 10}
spawning_time: 1                          # after all of the year's mortality
natural_mortality: 0.5                    # Cleary et al. (2010). Left free, it runs away to follow the index.
weight: [0.05, 0.085, 0.11, 0.13, 0.15, 0.165, 0.18, 0.19, 0.2]     # assumed, for all stocks and years
maturity: [0.25, 0.9, 1, 1, 1, 1, 1, 1, 1]

fleets:
  fishery:
    catch: {table: kronlund2018.csv, column: catch, where: {stock: HG}}
    selectivity: {type: logistic, a50: 3, a95: 4}

surveys:
  surface:
    observed: {table: kronlund2018.csv, column: index, where: {stock: HG, survey: surface}}
    q: {median: 0.57, cv: 0.3}            # assumed
  dive:
    observed: {table: kronlund2018.csv, column: index, where: {stock: HG, survey: dive}}
    q: 1                                  # as in the paper's model AM2
