# The CPUE rule that was tested for Indian Ocean swordfish (Rosa et al. 2021), with its interval, limit and data lag.
# The target and the gains are placeholders, not values that the IOTC adopted: tune them for your stock.
description: IOTC CPUE rule
rule:
  type: cpue
  survey: spawn
  lag: 3
  window: 5
  baseline_of: 5  # the target is then a multiple of the index at the end of the history
  target: 1
  k1: 0.2
  k2: 0.2
  k3: 0.2
  k4: 0.2
limits: {max_increase: 15%, max_decrease: 15%}
interval: 3
