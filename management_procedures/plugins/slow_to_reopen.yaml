# A procedure made of your own functions. Their keyword-only arguments are the keys.
description: 10% of a cautious index, reopening only after two good years
estimator: {type: "numpy_rules.py:cautious", survey: spawn, years: 3}
rule: {type: "numpy_rules.py:slow_to_reopen", cutoff: 0.3 B0, rate: 0.1, wait: 2}
