# The 40-10 rule of the US Pacific Fishery Management Council. Below 0.4 B0 the catch falls in a straight line to
# nothing at 0.1 B0. Some programs ramp F instead: for that, remove `ramp`.
# The Council fishes at a proxy for FMSY that depends on the species, such as FSPR45.
description: 40-10 rule at FMSY
estimator: {type: shortcut, of: ssb, sigma: 0.3, autocorrelation: 0.7}  # an assumed assessment error
rule:
  type: hockey_stick
  lower: 0.1 B0
  upper: 0.4 B0
  ramp: catch
  f: FMSY
  natural_mortality: 0.5  # that of Cleary et al. (2010): put your own stock's M here
