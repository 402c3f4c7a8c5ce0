# The rule for minor British Columbia herring stocks, which have no forecast: take 10% of the latest estimate.
# Schweigert (2005), sections 2.2 and 4. The estimate is of biomass before the fishery: the spawners plus the catch.
# That suits a stock that spawns after the year's fishing. If it spawns before, use the estimator `index`.
title: Rule for minor stocks
description: 10% of the latest spawn index plus that year's catch
estimator: {type: index_plus_catch, survey: spawn}
rule: {type: harvest_rate, rate: 0.1}
