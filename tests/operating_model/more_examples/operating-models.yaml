# Examples of the keys that docs/operating-models.md does not show. Each extends the first model of that page.
natural_mortality: {table: estimates.csv, column: m, where: {run: base}}
maturity: {type: logistic, w50: 0.14, w95: 0.22}            # by weight
fecundity: [0, 0.02, 0.15, 0.27, 0.33, 0.38]                # in place of maturity x weight
ssb_unit: billion eggs                                      # if SSB is then not a weight
spawning_time: {f: 0.8, m: 0.25}                            # the shares of F and of M before spawning
fleets:
  seine:
    selectivity: {type: dome, a50: 2, a95: 3, d95: 4, d50: 6, from_age: 2}
    weight: [0.07, 0.14, 0.21, 0.27, 0.3, 0.33]             # in the catch
---
length: {type: von_bertalanffy, linf: 32, k: 0.4, l1: 12}   # length at age 1, in place of t0
weight: {type: from_length, a: 6e-6, b: 3.1}
fleets:
  seine:
    selectivity: {type: dome, w50: 0.04, w95: 0.08, d95: 0.15, d50: 0.25}
---
fleets:
  seine:
    selectivity:
      type: blend
      parts:
        - {of: maturity, share: 0.8}
        - {values: [1, 1, 0.3, 0, 0, 0], share: 0.2, from_age: 2}
---
natural_mortality: {history: natural_mortality.csv, future: {type: mean, last: 3}}
weight: {future: {type: log_trend, last: 8, reverse: true, from_mean_of_last: 3}}
maturity: {future: [0, 0.5, 0.9, 1, 1, 1]}
---
natural_mortality: {history: natural_mortality.csv, future: {type: mean, calendar_years: [2012, 2015]}}
weight: {future: {type: log_trend, calendar_years: [2013, 2019]}}
---
natural_mortality: {history: natural_mortality.csv, future: {type: resample, last: 5}}
weight: {future: {type: resample, calendar_years: [2016, 2020]}}
fleets:
  seine:
    selectivity:                        # each year's F at age is rescaled to a maximum of 1
      history: f_at_age.csv
      future: {type: resample, group: fishery}      # its years are drawn apart from those of M and weight
---
natural_mortality:
  history: natural_mortality.csv
  future:
    - {type: ramp, to: 0.6, year: 2, over: 5}       # `year` counts projection years from 1
    - {type: ar1, sigma: 0.15, autocorrelation: 0.7}
    - {type: pulses, probability: 0.1, multiplier: 1.5}
    - {type: step, to_mean_of: [2011, 2014], year: 9}
weight:
  future:
    - {type: ramp, to_mean_of: [2011, 2013], over: 4}
    - {type: random_walk, yearly_sigma: 0.03}
    - {type: ramp, multiplier: 0.9, over: 10}
maturity: {future: {type: step, to: [0, 0.6, 1, 1, 1, 1]}}
surveys:
  acoustic:
    q: {future: {type: drift, rate: 2%}}
---
natural_mortality:
  future: {type: low_biomass, below: 0.6 B0, multiplier: 1.5, shape: step, probability: 0.5}
---
weight: {future: {type: cv_by_age, cv: [0.15, 0.1, 0.1, 0.05, 0.05, 0.05]}}
natural_mortality: {future: {type: cv_by_age, cv: 0.2, drawn: once, max: 0.45}}
---
survival_error: {sigma: [0, 0.2, 0.1, 0.1, 0.1, 0.15]}     # by the age that the survivors reach
---
recruitment:
  type: hockey_stick
  b0: 1000
  breakpoint: 0.4
  regime: {type: regimes, multipliers: [1, 0.4], switch_probability: 0.1}
---
recruitment: {type: hockey_stick, b0: 1000, steepness: 0.5, deviations: deviations.csv}     # log multipliers by year
---
recruitment: {type: ricker, a: 8, b: 0.001}
---
recruitment:
  type: observed
  recruits: recruits.csv
  calendar_years: [2013, 2020]
  interpolate: true                     # between the sorted values; by default the values themselves are drawn
---
history: {type: reconstruction, numbers: numbers.csv, fishing_mortality: f_at_age.csv}
recruitment:
  resample: {calendar_years: [2012, 2020], lowest: 0.7}
  sigma: null
  autocorrelation: null
---
history: {type: unfished, years: 5, last_year: 2020}
---
history: {type: depleted, years: 10, last_year: 2020, depletion: 0.4}
---
history: {type: catch, catch: catch.csv, initial_f: 0.1}
---
history:
  type: reconstruction
  numbers: first_numbers.csv
  recruits: recruits.csv
  fishing_mortality: {seine: f.csv}     # one `value` column, which is multiplied by the selectivity
---
ages: {first: 2, last: 7}
weight: [0.05, 0.12, 0.2, 0.26, 0.3, 0.33]
history:
  type: numbers
  numbers: start.csv                    # at the start of 2021
  last_year: 2020
  f: 0.2
  earlier_ssb: ssb.csv                  # the parents of the recruits of 2022; by default, the SSB of these numbers
---
implementation:
  errors: deviations.csv                # log multipliers by year, in place of drawn ones
  last_tac: 40                          # of the history's last year, for limits on change
reported_catch: {errors: errors.csv}
---
implementation:
  decided_catches: [45, 40]             # the TAC of the first two years, taken exactly under every procedure
---
fleets:
  seine:
    max_harvest_rate: {type: varying, around: 0.1, sigma: 0.8, process: migration}     # of the whole biomass
surveys:
  acoustic:
    availability: {type: varying, around: 0.2, sigma: 0.8, process: migration}
---
surveys:
  acoustic:
    beta: 0.7                           # hyperstable
    autocorrelation: 0.5
    age_samples: {size: 200}
    missing_years: [2017, 2023]
    missing_probability: 0.2
  trawl:
    of: biomass
    from_age: 2
    timing: 0.5
    availability: {type: varying, around: 0.2, sigma: 0.8}      # the share of the stock in the survey's area
    first_year: 2013
    every: 2
    last_year: 2025
  cpue: {of: vulnerable, fleet: gillnet, lag: 2, errors: errors.csv}
  counts: {of: vulnerable, selectivity: [0.2, 1, 1, 1, 1, 1], weight: 1}
  juveniles: {of: recruits, lag: 0}
fleets:
  seine: {share: 0.5}
  gillnet: {selectivity: [0, 0, 0.4, 1, 1, 0.6], share: 0.5}
---
surveys:
  aerial: {type: "plugins.py:patchy", sigma: 0.3, chance_of_missing_schools: 0.2}
implementation: {type: "plugins.py:overage", most: 0.2}
---
fleets:
  seine: {share: 0.5}
  weir: {selectivity: [1, 0.6, 0.1, 0, 0, 0], share: 0.5}
reference_fleets: projection
---
title: Low productivity                 # its name in the report
set: robustness
plausibility: 2
intended: [no_effect]                   # ends one kind of warning
