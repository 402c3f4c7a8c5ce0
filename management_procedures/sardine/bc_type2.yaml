# British Columbia sardine, type 2 (Flostrand et al. 2014, eq. 16). Table 14 gives rates of 3%, 4% and 5%.
# `assessment` is the whole stock's biomass at age 1 and older in the year before, in tonnes.
description: A share of the whole stock
estimator: {type: index, survey: assessment}
rule: {type: harvest_rate, rate: 0.03}
