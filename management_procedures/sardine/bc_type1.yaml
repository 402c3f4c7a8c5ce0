# British Columbia sardine, type 1 (Flostrand et al. 2014, eq. 15), in the form in use until 2012 (scenario 1b).
# `assessment` is the whole stock's biomass at age 1 and older in the year before, in tonnes.
# `trawl` is the biomass in BC waters. Its ratio to `assessment` is a year's migration rate.
# Scenario 1a has `window: 1`. Scenario 1c has a fixed `share` (0.153, or 0.185 with the inlets) in place of the trawl.
description: 15% of the biomass expected to migrate into BC
estimator:
  type: regional_share
  survey: assessment
  regional_survey: trawl
  window: 3
  decimals: 3  # the paper's tables round the mean rate before using it
rule: {type: harvest_rate, rate: 0.15}
