# The ICES advice rule for assessed stocks: FMSY at or above MSY Btrigger, and F in proportion to SSB below it.
# ICES turns F into a catch by a forecast at age, and below Blim advises no catch unless the stock can recover in that
# forecast. Here Baranov's equation is applied to the estimate, and the fishery always closes below Blim.
# M and the two levels are placeholders: give your stock's own.
description: ICES advice rule
estimator: {type: shortcut, of: ssb, sigma: 0.3, autocorrelation: 0.7}  # an assumed assessment error
rule:
  type: ices
  f: FMSY
  natural_mortality: 0.5  # that of Cleary et al. (2010)
  trigger: 0.28 B0        # MSY Btrigger
  limit: 0.2 B0           # Blim
