# An evaluation as a tuna commission would set it up, on a made-up stock. A weighted grid of models is pooled, and both
# procedures are tuned to a 60% probability of the green Kobe quadrant, so that they are compared at the same risk.
# The values marked "tuned" come from: mse tune configs/tuna_commission.yaml
description: A CPUE rule against a surplus-production rule, tuned to P(Kobe green) of 0.6
replicates: 100
projection_years: 21
units: {biomass: kt, weight: kg}
on_failure: keep    # where the production model cannot be fitted, the TAC is rolled over

operating_models:
  tuna:
    extends: ../operating_models/tuna.yaml
    grid:
      steepness:    # as in a fitted grid, a more productive stock explains the same catches with a smaller B0
        h70: {title: Steepness 0.7, recruitment: {steepness: 0.7, b0: 920}, plausibility: 1}
        h80: {title: Steepness 0.8, recruitment: {steepness: 0.8, b0: 820}, plausibility: 2}
        h90: {title: Steepness 0.9, recruitment: {steepness: 0.9, b0: 760}, plausibility: 1}
      mortality:
        m30: {title: M 0.3, natural_mortality: 0.3, plausibility: 1}
        m35: {title: M 0.35, natural_mortality: 0.35, plausibility: 2}

procedures:
  cpue:
    title: CPUE rule
    rule:
      type: cpue
      survey: cpue
      window: 5
      baseline_of: 5
      target: 0.54    # tuned; a multiple of the mean CPUE at the end of the history
      k1: 1
      k2: 1.5
      k3: 0.3
      k4: 0.5
    limits: {max_increase: 15%, max_decrease: 15%}
    interval: 3
  production:
    title: Production model
    estimator:
      type: surplus_production
      surveys: [cpue]
      shape: fox
      r: {median: 0.25, cv: 0.4}
      on_bound: use   # a fit that finds almost no fish should still cut the TAC
    rule:
      type: hockey_stick
      lower: 0.1 estimated_B0
      upper: 0.4 estimated_B0
      f: 1.3 estimated_FMSY   # tuned
    limits: {max_increase: 15%, max_decrease: 15%, suspended_below: 0.2 estimated_B0}
    interval: 3

metrics:
  green: {title: Kobe green, type: kobe, quadrant: green, years: [11, 15], over_models: pooled}
  above_limit: {title: Above the limit, type: probability, of: ssb, above: 0.4 BMSY, over_models: pooled, at_least: 0.9}
  catch: {title: Catch, type: mean, of: catch, over_models: pooled}
  tac_change: {title: TAC change, type: aav_flr, of: tac, only_advice_years: true, over_models: pooled}

tuning:
  target: {green: 0.6}
  procedures:
    cpue: {rule.target: {lowest: 0.4, highest: 1.2, step: 0.01}}
    production: {rule.f: {lowest: 0.6, highest: 1.6, step: 0.01}}
