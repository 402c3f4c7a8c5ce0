# The US rule for Pacific sardine (Flostrand et al. 2014, eq. 1).
# `assessment` is the whole stock's biomass at age 1 and older in the year before, in tonnes.
description: 15% of the biomass above 150,000 t, times the 87% taken to be in US waters
estimator: {type: index, survey: assessment}
rule: {type: surplus, cutoff: 150000, fraction: 0.15, distribution: 0.87}
