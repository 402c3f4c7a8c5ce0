# What Barrett (2023) assumes on top of every fit in this folder.
grid:
  steepness: [H, L]                       # 0.95 and 0.65
  weirs:
    noweirs: {fleets: {weir: {outside_tac: 0}}}
    weirs: {}
  growth:
    A: {weight: {future: {type: mean, last: 3}}}
    B: {weight: {future: {type: log_trend}}}
    Binv: {weight: {future: {type: log_trend, reverse: true}}}

# Recruitment has an SD of 1, a mean of 1 and the fit's autocorrelation, as the author's software writes it by default.
# This reproduces the paper's Table 5, but is not what its text describes: see configs/barrett2023_as_described.yaml.
recruitment: {sigma: 1}

fleets:
  purse_seine: {share: 0.96}              # as in the catches of 2018-2020
  gillnet: {share: 0.04}
  other: {share: 0}
  weir: {share: null, outside_tac: 0.2}   # a fifth of the TAC, on top of it

length: length.csv                        # cm, the mean of 2014-2018
length_cv: 0.08                           # assumed

# MSY and its points keep the fleets of 2020. The limit and the procedures do not use them.
intended: [reference_basis]

reference_points:
  LRP: {type: historical_mean, calendar_years: [2005, 2010]}
