# The Lenfest rule for forage fish of the intermediate information tier (Pikitch et al. 2012, as Kronlund et al. 2018
# summarise it): a hockey stick that closes at 0.4 B0, with F no more than the lesser of 0.5 FMSY and 0.5 M.
# That summary gives no upper control point. B0 is assumed here.
# The TAC is (1 - exp(-F)) x the estimate. If the survey is of the biomass at the start of the year, that takes more
# than F would: give the rule a `natural_mortality`, for Baranov's equation.
description: Closed below 0.4 B0, with F at most half of FMSY and half of M
estimator: {type: kalman, survey: spawn, gain: 0.5}
rule:
  type: hockey_stick
  lower: 0.4 B0
  upper: B0
  f: 0.5 FMSY
  max_f: 0.25  # half of M = 0.5 (Cleary et al. 2010): put half of your own stock's M here
