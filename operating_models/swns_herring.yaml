# SW Nova Scotia/Bay of Fundy herring, in the 12 forms of the reference set of Barrett (2023, Tables 1 and 2).
# Each pair of steepness and weirs has its own fit, in the folder that is named after them.
extends: swns_herring/{steepness}_{weirs}/operating_model.yaml

grid:
  steepness: [H, L]                       # 0.95 and 0.65
  weirs:
    noweirs: {fleets: {weir: {outside_tac: 0}}}
    weirs: {}
  growth:
    A: {weight: {future: {type: mean, last: 3}}}
    B: {weight: {future: {type: log_trend}}}
    Binv: {weight: {future: {type: log_trend, reverse: true}}}

# Recruitment goes on like that of the year classes of 1990-2017, which reach age 1 a year later.
recruitment: {from_history: [1991, 2018], sigma: null, autocorrelation: null}

fleets:
  purse_seine: {share: 0.96}              # as in the catches of 2018-2020
  gillnet: {share: 0.04}
  other: {share: 0}
  weir: {share: null, outside_tac: 0.2}   # a fifth of the TAC, on top of it

length: swns_herring/length.csv           # cm, the mean of 2014-2018
length_cv: 0.08                           # assumed

# MSY and its points keep the fleets of 2020. The limit and the procedures do not use them.
intended: [reference_basis]

reference_points:
  LRP: {type: historical_mean, calendar_years: [2005, 2010]}
