# Every random process that a study can have, in the history and in the projection.
name: random_processes
seed: 11
replicates: 3
projection_years: 6
operating_models:
  errors:
    extends: simple_stock.yaml
    natural_mortality: {type: varying, around: 0.35, sigma: 0.2, autocorrelation: 0.5}
    fleets:
      gillnet:
        max_harvest_rate: {type: varying, around: 0.03, sigma: 0.5, process: migration}
    surveys:
      spawn:
        missing_probability: 0.3
        q: {type: varying, around: 0.8, sigma: 0.1}
        availability: {type: varying, around: 0.5, sigma: 0.5, process: migration}
    implementation: {sigma: 0.1, autocorrelation: 0.3, multiplier: {type: varying, around: 1, sigma: 0.1}}
    reported_catch: {sigma: 0.1, autocorrelation: 0.3, multiplier: {type: varying, around: 0.9, sigma: 0.1}}
  uncertain:
    extends: simple_stock.yaml
    natural_mortality: {type: lognormal, mean: 0.35, sigma: 0.2}
    weight: [0.05, {type: uniform, min: 0.1, max: 0.14}, 0.19, 0.25, 0.29]
    recruitment:
      steepness: {type: beta, mean: 0.7, sd: 0.1, min: 0.3, max: 0.95}
    fleets:
      seine:
        selectivity: {a50: {type: normal, mean: 2, sd: 0.2, min: 1.5, max: 2.5}}
    history:
      depletion: {type: uniform, min: 0.4, max: 0.6}
    surveys:
      spawn:
        sigma: {type: uniform, min: 0.2, max: 0.4}
  futures:
    extends: simple_stock.yaml
    natural_mortality:
      future:
        - {type: ar1, sigma: 0.15, autocorrelation: 0.7}
        - {type: pulses, probability: 0.4, multiplier: {type: uniform, min: 1.2, max: 1.6}}
        - {type: low_biomass, below: 0.9 B0, multiplier: 1.3, shape: step, probability: 0.5}
    weight:
      future: {type: random_walk, yearly_sigma: 0.05}
    recruitment:
      regime: {type: regimes, multipliers: [1, 0.5], switch_probability: 0.4}
    fleets:
      gillnet:
        weight:
          future: {type: ar1, sigma: 0.1}
    surveys:
      spawn:
        q:
          future: {type: random_walk, yearly_sigma: 0.1}
  resampled_years:
    extends: simple_stock.yaml
    natural_mortality:
      history: {type: varying, around: 0.35, sigma: 0.3}
      future: {type: resample, last: 5}
  resampled_recruits:
    extends: stock/operating_model.yaml
    recruitment: {resample: {calendar_years: [2000, 2012]}, sigma: null, autocorrelation: null}
  fitted: stock/operating_model.yaml
  plugins:
    extends: simple_stock.yaml
    surveys:
      aerial: {type: "parts.py:survey"}
    implementation: {type: "parts.py:implementation"}
procedures:
  shortcut:
    estimator: {type: shortcut, sigma: 0.3, autocorrelation: 0.5}
    rule: {type: harvest_rate, rate: 0.1}
  own:
    estimator: {type: "parts.py:estimator", survey: spawn}
    rule: {type: "parts.py:rule", rate: 0.1}
metrics:
  yield: {type: mean, of: catch}
