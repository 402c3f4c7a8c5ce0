# British Columbia sardine, type 3 (Flostrand et al. 2014, eq. 17). Table 14 gives fractions of 3%, 4% and 5%.
# `assessment` is the whole stock's biomass at age 1 and older in the year before, in tonnes.
description: A share of the whole stock above 150,000 t
estimator: {type: index, survey: assessment}
rule: {type: surplus, cutoff: 150000, fraction: 0.03}
