# Barrett (2023), Table 4, for SW Nova Scotia/Bay of Fundy herring.
# The control points are in thousand tonnes of the index, not of the model's SSB.
title: Hockey stick on the annual index (HS_PA_f13.1a)
description: Hockey stick on the annual index, up to 6.14%
estimator: {type: index, survey: acoustic, q: 1}
rule: {type: hockey_stick, lower: 318, upper: 425, rate: 0.0614}
