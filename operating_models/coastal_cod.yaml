# A made-up cod stock, in tonnes, kg, cm and thousands of fish. Young fish live inshore and adults offshore, but the
# adults come inshore to spawn in spring, where they are easily caught.
description: A cod-like stock that gathers inshore to spawn
ages: {first: 1, last: 12}
seasons: {winter: 0.2, spring: 0.2, summer_autumn: 0.6}
areas: {inshore: 0.3, offshore: 0.7}
sexes: {female: 0.5, male: 0.5}
natural_mortality: {by_sex: {female: 0.2, male: 0.25}}
length:
  by_sex:
    female: {type: von_bertalanffy, linf: 110, k: 0.18, t0: -0.3}
    male: {type: von_bertalanffy, linf: 95, k: 0.21, t0: -0.3}
length_cv: 0.1
length_bins: {width: 2, last: 130}
weight: {type: from_length, a: 1e-5, b: 3}
maturity: {type: logistic, l50: 55, l95: 68}
spawning_time: 0.35                       # late in spring

movement:                                 # at the end of each season, by age on arrival
  from:
    offshore:
      inshore:
        by_season: {winter: {type: logistic, a50: 3.5, a95: 5, asymptote: 0.9}, spring: 0, summer_autumn: 0}
    inshore:
      offshore:
        by_season: {winter: 0, spring: {type: logistic, a50: 2.5, a95: 4, asymptote: 0.95}, summer_autumn: 0}

recruitment: {r0: 20000, steepness: 0.75, sigma: 0.6, autocorrelation: 0.4, areas: {inshore: 1}}

fleets:
  trawl:
    selectivity: {type: logistic, l50: 38, l95: 48}
    retention: {type: logistic, l50: 35, l95: 38}
    discard_mortality: 0.5
    targeting: 1
    seasons: {winter: 0.15, spring: 0.5, summer_autumn: 0.35}

history: {type: equilibrium, f: 0.4, years: 10, last_year: 2025}
implementation: {tac_counts: landings, sigma: 0.1}
surveys:
  autumn: {of: biomass, from_age: 3, timing: 0.8, sigma: 0.25}
