# The generic herring stock of Cleary, Cox and Schweigert (2010), Table 1 and the appendix.
ages: {first: 1, last: 9}
natural_mortality: 0.5
length: {type: von_bertalanffy, linf: 30, k: 0.2, l1: 10}
length_cv: 0.25
weight: {type: from_length, a: 4.3e-6, b: 3.232}
maturity: {type: logistic, a50: 2.5, a95: 3}

recruitment:
  type: beverton_holt
  b0: 100
  steepness: 0.9
  sigma: 0.808            # stationary; the paper's 0.7 is the SD of the yearly innovations
  autocorrelation: 0.5

fleets:
  fishery:
    selectivity: {type: logistic, a50: 2.5, a95: 3}

history: {type: depleted, years: 49, last_year: 49, depletion: 0.2}

surveys:
  spawn: {of: ssb, q: 1, sigma: 0.36, lag: 0}     # at the start of the year, in time for its TAC
