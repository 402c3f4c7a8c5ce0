# Barrett (2023), Table 4, for SW Nova Scotia/Bay of Fundy herring.
# The control points are in thousand tonnes of the index, not of the model's SSB.
title: Hockey stick on the 3-year index (HS_PA_f11.8)
description: Hockey stick on the 3-year mean index, up to 5.57%
estimator: {type: index, survey: acoustic, mean_of: 3, q: 1}
rule: {type: hockey_stick, lower: 318, upper: 425, rate: 0.0557}
