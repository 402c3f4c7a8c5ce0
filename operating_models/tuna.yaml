# A made-up tuna. Its catch rose past MSY, was cut, and rose again, which gives a production model the contrast it needs.
description: A made-up tuna
ages: {first: 1, last: 12}
natural_mortality: 0.35
length: {type: von_bertalanffy, linf: 170, k: 0.25, t0: -0.4}
weight: {type: from_length, a: 2e-5, b: 3}
maturity: {type: logistic, a50: 3.5, a95: 5}
recruitment: {type: beverton_holt, b0: 820, steepness: 0.8, sigma: 0.3}
fleets:
  longline: {selectivity: {type: logistic, a50: 3, a95: 4.5}}
history: {type: catch, catch: tuna/catch.csv}
surveys:
  cpue: {of: vulnerable, fleet: longline, q: 0.002, sigma: 0.2, lag: 2}
