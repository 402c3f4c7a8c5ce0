# Strait of Georgia and West Coast Vancouver Island herring, each from its own fit, under six futures.
extends: bc_herring/{stock}/operating_model.yaml

grid:
  stock:                                  # The cutoffs have been fixed since 1996 (Kronlund et al. 2018, Table 4).
    SOG: {reference_points: {CUTOFF: 21.2}}
    WCVI: {reference_points: {CUTOFF: 18.8}}
  mortality:                              # Each sets out from the mean of 2016-2020. The size of the rises is assumed.
    constant: {}
    rising:
      set: robustness
      natural_mortality:
        future: [{type: mean, last: 5}, {type: ramp, multiplier: 1.5, over: 15}]
    density:                              # Predators take a larger share of a small stock.
      set: robustness
      natural_mortality:
        future: [{type: mean, last: 5}, {type: low_biomass, below: 0.3 B0, multiplier: 2}]
  growth:
    steady: {}
    shrinking:                            # The fall in weight at age since 1981 goes on.
      weight:
        future: {type: log_trend, calendar_years: [1981, 2020], from_mean_of_last: 5, last: null}

# The reference points keep the biology and the fleets of the history under every future.
intended: [reference_basis]

reference_points:
  LOWEST: {type: historical_minimum}
