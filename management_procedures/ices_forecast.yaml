# The ICES advice rule with a short-term forecast: FMSY at or above MSY Btrigger, and F in proportion to SSB below it.
# Below Blim, that F is cut as far as is needed for the forecast to end at Blim, and to 0 if nothing reaches it.
# The assessment error and the two levels are placeholders: give your stock's own.
description: ICES advice rule, with a short-term forecast
estimator: {type: shortcut, sigma: 0.3, autocorrelation: 0.7, lag: 1}
short_term_forecast: {intermediate_year: tac}
rule:
  type: ices
  f: FMSY
  trigger: 0.28 B0        # MSY Btrigger
  limit: 0.2 B0           # Blim
  below_limit: rebuild
