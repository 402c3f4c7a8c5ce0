# The ICES rb rule, for a stock of category 3 that has an index but no lengths (ICES technical guidelines, method 2.3).
# The advice is the last advice x the 2-over-3 ratio x the biomass safeguard x 0.5, under the stability clause.
description: ICES rb rule
rule:
  type: rb
  survey: spawn
  lag: 2  # advice is worked out in the year before it applies, from the data of the year before that
interval: 2
