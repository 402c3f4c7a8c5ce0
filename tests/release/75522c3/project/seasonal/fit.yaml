model: seasonal
units: {biomass: kt, weight: kg}
ages: {first: 2, last: 10}
weight: weight.csv
fleets:
  food: {season: winter, catch: food.csv, catch_sigma: 0.05, age_samples: food_ages.csv}
  seine: {season: roe_seine, catch: seine.csv, catch_sigma: 0.05, age_samples: seine_ages.csv}
  gillnet: {season: roe_gillnet, catch: gillnet.csv, catch_sigma: 0.05, age_samples: gillnet_ages.csv, selectivity: by_weight}
surveys:
  surface: {observed: surface.csv, sigma: 0.16}
  dive: {observed: dive.csv, q: 1, sigma: 0.16}
