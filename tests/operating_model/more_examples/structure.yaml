# Examples of the keys that docs/structure.md does not show. Each extends the first model of that page.
weight:
  by_season:
    winter: weight.csv
    spring: {by_area: {north: [0.06, 0.14, 0.22, 0.28, 0.32, 0.34], south: weight.csv}}
    summer: {history: [0.08, 0.16, 0.23, 0.28, 0.31, 0.33], future: {type: drift, rate: -1%}}
recruitment:
  seasons: {spring: 0.6, summer: 0.4}                   # when recruits settle; by default, in the first season
---
movement: movement.csv                  # from, to, value; and any of age, sex, season, year, replicate
---
movement:
  stay: 0.8
  of_area: north                        # without it, `stay` is the share of all fish
  distribution: {north: 0.3, south: 0.7}                # of the unfished stock
---
length: {type: von_bertalanffy, linf: 34, k: 0.4, t0: -0.5}
length_cv: 0.1
length_bins: {width: 2, last: 40}
fleets:
  trawl:
    age_samples: {size: 100, ageing_error: {sd: 0.5, mean: [1, 2, 3, 3.8, 4.6, 5.4]}}
surveys:
  acoustic:
    length_samples: {size: 100}
    age_samples: {size: 100, ageing_error: {cv: 0.1}}
---
surveys:
  acoustic:
    age_samples: {size: 100, ageing_error: readings.csv}    # the columns age, read and value
