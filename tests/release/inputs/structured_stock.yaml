# A small stock with every kind of structure.
ages: {first: 1, last: 5}
fbar_ages: [2, 4]
seasons: {winter: 0.6, summer: 0.4}
areas: {north: 0.4, south: 0.6}
sexes: {female: 0.5, male: 0.5}
natural_mortality: {by_sex: {female: 0.3, male: 0.35}}
length: {type: von_bertalanffy, linf: 34, k: 0.4, t0: -0.5}
length_cv: 0.1
length_bins: {first: 6, width: 4, last: 38}
weight: {type: from_length, a: 1e-5, b: 3}
maturity: [0, 0.3, 0.8, 1, 1]
spawning_time: 0.7
movement:
  from:
    north: {south: {type: logistic, a50: 3, a95: 5, asymptote: 0.4}}
    south: {north: 0.1}
recruitment: {r0: 2500, steepness: 0.7, sigma: 0.5, areas: {north: 0.7, south: 0.3}}
fleets:
  trawl:
    share: 0.7
    selectivity: {type: logistic, l50: 18, l95: 23}
    retention: {type: logistic, l50: 20, l95: 23}
    discard_mortality: 0.5
    targeting: 1
    age_samples: {size: 20}
    length_samples: {size: 20}
  gillnet:
    share: 0.3
    selectivity: [0, 0.1, 0.5, 1, 0.8]
    areas: {south: 1}
    seasons: {summer: 1}
history: {type: equilibrium, f: 0.2, years: 6, last_year: 2016}
implementation: {sigma: 0.1}
surveys:
  acoustic: {of: biomass, timing: 0.4, sigma: 0.3}
