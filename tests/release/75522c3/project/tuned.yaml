# From mse tune, on herring: 4 replicates, seed 5.
# hockey: rule.rate = 0.383
# Of 39 settings, it gives the highest yield (mean of the reference models) that meets every objective.
# Confirmed: it also passes on fresh draws (seed 6), though within two standard errors on depletion in fitted.
# That run had new recruitment deviations, and new values of any other random numbers. It used the same rows of
# parameters.csv, numbers.csv, recruits.csv and f_seine.csv, so it does not show whether the answer holds for
# other rows.
estimator: {type: index, survey: spawn, mean_of: 2, q: 1.0}
rule: {rate: 0.383, type: hockey_stick, lower: 30.0, upper: 60.0, ramp: fishing}
interval: 1
description: hockey, tuned to rule.rate = 0.383
