# Barrett (2023), Table 4, for SW Nova Scotia/Bay of Fundy herring.
# The rate is a share of the index, and not of the model's SSB.
title: 3.5% of the index (P3.5)
description: 3.5% of the 3-year mean index
estimator: {type: index, survey: acoustic, mean_of: 3, q: 1}
rule: {type: harvest_rate, rate: 0.035}
