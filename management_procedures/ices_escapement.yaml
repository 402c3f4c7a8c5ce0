# The ICES escapement strategy for short-lived stocks, such as sandeel and sprat: the catch that leaves Bescapement
# in the year after the fishery, at an F of no more than Fcap.
# The assessment error, Bescapement and Fcap are placeholders: give your stock's own.
description: ICES escapement strategy with Fcap
estimator: {type: shortcut, sigma: 0.3}
short_term_forecast: {intermediate_year: none}
rule:
  type: target_escapement
  escapement: 0.3 B0
  f_cap: 0.5
