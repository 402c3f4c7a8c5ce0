# The rule for the major British Columbia herring stocks from 1986: take 20% of the forecast, but leave the cutoff.
# Schweigert (2005), section 4; Cleary et al. (2010), eq. 1.
# The cutoff was fixed at a quarter of unfished biomass. `0.25 B0` is the operating model's true value, which no
# manager knows; write a number to test a cutoff that may be wrong.
description: 20% harvest rate with a cutoff at 0.25 B0
estimator: {type: kalman, survey: spawn, gain: 0.5}  # stands in for the assessment's forecast
rule: {type: escapement, cutoff: 0.25 B0, rate: 0.2}
