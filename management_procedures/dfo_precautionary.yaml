# The default rule of Fisheries and Oceans Canada's precautionary approach, as Cleary et al. (2010, eq. 2) apply it.
# No fishing in the critical zone; F rises through the cautious zone; F is constant in the healthy zone.
description: F rises from 0 at 0.4 BMSY to 0.223 at 0.8 BMSY
estimator: {type: kalman, survey: spawn, gain: 0.5}
rule:
  type: hockey_stick
  lower: 0.4 BMSY  # the limit reference point
  upper: 0.8 BMSY  # the upper stock reference
  f: 0.223         # a harvest rate of 20%
