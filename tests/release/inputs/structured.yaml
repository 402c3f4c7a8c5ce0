# Every way of controlling the fishing, in a structured model.
seed: 7
replicates: 3
projection_years: 4
operating_models:
  structured: structured_stock.yaml
  landings: {extends: structured_stock.yaml, implementation: {tac_counts: landings}}
procedures:
  tac: &tac
    estimator: {type: index, survey: acoustic}
    rule: {type: harvest_rate, rate: 0.15}
  closure: {<<: *tac, time_area_closures: [{areas: [north], seasons: [winter], reallocate: 0.5}]}
  size_limit: {<<: *tac, size_limit: {min: 25}}
  in_summer: {<<: *tac, advice_season: summer}
  effort: {rule: {type: fixed_effort, effort: 0.8}, control: effort}
  f: {rule: {type: fixed_f, f: 0.25}, control: f}
  by_fleet:
    fleets:
      trawl: *tac
      gillnet: {rule: {type: fixed_effort, effort: 1.2}, control: effort}
metrics:
  safe: {type: probability, of: ssb, above: 0.5 BMSY}
  landings: {type: mean, of: landings}
storage: {numbers_at_age: true}
