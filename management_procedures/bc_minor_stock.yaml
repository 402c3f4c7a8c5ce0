# The rule for minor British Columbia herring stocks, which have no forecast: take 10% of the latest estimate.
# Schweigert (2005), section 4. There the estimate is of biomass before the fishery, that is, spawners plus catch.
description: 10% of the latest survey
estimator: {type: index, survey: spawn}
rule: {type: harvest_rate, rate: 0.1}
