ages: {first: 1, last: 5}
natural_mortality: 0.35
weight: [0.05, 0.12, 0.19, 0.25, 0.29]
maturity: [0, 0.4, 0.9, 1, 1]
spawning_time: {f: 0.5, m: 0.25}
recruitment: {type: beverton_holt, b0: 1000, steepness: 0.7, sigma: 0.5, autocorrelation: 0.4}
fleets:
  seine: {share: 0.7, selectivity: {type: logistic, a50: 2, a95: 3}, age_samples: {size: 20}}
  gillnet: {share: 0.3, selectivity: [0, 0.1, 0.5, 1, 0.8], weight: [0.07, 0.14, 0.21, 0.27, 0.3]}
history: {type: depleted, depletion: 0.6, years: 6, last_year: 2016}
surveys:
  spawn: {of: ssb, q: 0.8, sigma: 0.3, autocorrelation: 0.3, age_samples: {size: 20}}
