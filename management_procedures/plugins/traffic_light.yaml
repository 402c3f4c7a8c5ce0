# A built-in estimator with a rule compiled by numba. The levels are in the units of the index.
description: Traffic light
estimator: {type: index, survey: spawn}
rule: {type: "numba_rules.py:traffic_light", red: 20, green: 40, rate: 0.2}
