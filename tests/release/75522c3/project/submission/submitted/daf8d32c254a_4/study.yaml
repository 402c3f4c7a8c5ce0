name: herring
seed: 5
replicates: 4
projection_years: 5
units: {biomass: kt, weight: kg}
on_failure: stop
operating_models:
  fitted:
    ages: {first: 2, last: 10}
    natural_mortality: 0.5
    weight: [0.05, 0.085, 0.11, 0.13, 0.15, 0.165, 0.18, 0.19, 0.2]
    maturity: [0.25, 0.9, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
    spawning_time: {f: 1.0, m: 1.0}
    recruitment:
      r0:
        type: draws
        table: {table: files/2238ca6988a3/parameters.csv, column: r0}
      biology_years: [1993, 1993]
      sigma: 0.753478
      autocorrelation:
        type: draws
        table: {table: files/2238ca6988a3/parameters.csv, column: autocorrelation}
      regime: []
      type: beverton_holt
      steepness:
        type: draws
        table: {table: files/2238ca6988a3/parameters.csv, column: steepness}
    fleets:
      seine:
        selectivity: [0.05, 0.5, 0.95, 0.997238, 0.999854, 0.999992, 1.0, 1.0, 1.0]
    history:
      type: reconstruction
      numbers: files/ce68e8714812/numbers.csv
      recruits: files/cc7402415195/recruits.csv
      fishing_mortality: {seine: files/399507025901/f_seine.csv}
      observed_catch: {seine: files/896881b7e376/observed_catch_seine.csv}
    reference_points: {}
    description: The catch-at-age model, fitted to fit.yaml. Its 4 replicates carry the uncertainty.
    set: reference
    surveys:
      spawn:
        lag: 1
        every: 1
        missing_years: []
        missing_probability: 0
        observed: files/e7097afebb5a/index_spawn.csv
        sigma:
          type: draws
          table: {table: files/2238ca6988a3/parameters.csv, column: sigma_spawn}
        autocorrelation:
          type: draws
          table: {table: files/2238ca6988a3/parameters.csv, column: autocorrelation_spawn}
        type: lognormal
        of: ssb
        q: {table: files/2238ca6988a3/parameters.csv, column: q_spawn}
        beta: 1
    implementation:
      max_f: 3
      decided_catches: []
      type: lognormal
      multiplier: 1.0
    reuse: cycle
    factors: {}
procedures:
  hockey:
    estimator: {type: index, survey: spawn, mean_of: 2, q: 1.0}
    rule: {rate: 0.1, type: hockey_stick, lower: 30.0, upper: 60.0, ramp: fishing}
    interval: 1
    factors: {}
  own:
    estimator: {type: 'files/aec572b0b89d/parts.py:estimator', survey: spawn}
    rule: {type: 'files/aec572b0b89d/parts.py:rule', rate: 0.1}
    interval: 1
    factors: {}
metrics:
  depletion: {at_least: 0.6, of: ssb, moving_average: 1, relative_to: B0, per_replicate: mean, type: mean}
  yield: {of: catch, moving_average: 1, per_replicate: mean, type: mean}
storage: {numbers_at_age: false, compress: false}
