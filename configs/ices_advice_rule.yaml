# An evaluation as an ICES workshop would set it up, on a made-up gadoid. Is the advice rule precautionary, which is to
# say that ICES risk 3 is at most 5%, and what do a limit on TAC change and banking and borrowing cost?
# The rule's F is the FMSY that `mse references --stochastic` finds (see docs/management-systems.md).
description: The ICES advice rule, with a TAC constraint and with banking and borrowing
replicates: 1000
projection_years: 20
units: {biomass: t, weight: kg}

operating_models:
  gadoid:
    ages: {first: 1, last: 8}
    fbar_ages: [3, 6]
    natural_mortality: 0.2
    weight: [0.2, 0.6, 1.2, 2, 2.9, 3.8, 4.6, 5.8]
    maturity: [0, 0.1, 0.5, 0.9, 1, 1, 1, 1]
    # A segmented regression that breaks at Blim. Recruits are in thousands.
    recruitment: {type: hockey_stick, a: 1, b: 50000, sigma: 0.5, autocorrelation: 0.3}
    fleets:
      trawl: {selectivity: [0.05, 0.35, 0.8, 1, 1, 1, 1, 1]}
    history: {type: depleted, depletion: 0.13, years: 25, last_year: 2025}
    reference_points: {Blim: 50000, Btrigger: 70000}

procedures:
  msy:
    # The assessment is not run: its error is added to the true numbers at age.
    estimator: {type: shortcut, sigma: 0.2, autocorrelation: 0.5, sigma_at_age: [0.3, 0.15, 0.1], lag: 1}
    rule: {type: ices, f: 0.28, trigger: Btrigger, limit: Blim, below_limit: rebuild}
    short_term_forecast: {intermediate_year: tac, recruitment: geometric_mean}
    grid:
      stability:
        none: {title: Advice rule}
        constraint:
          title: With a TAC constraint
          limits: {max_increase: 25%, max_decrease: 20%, suspended_below: Btrigger}
        banking:
          title: With banking and borrowing too
          limits: {max_increase: 25%, max_decrease: 20%, banking: 10%, borrowing: 10%, suspended_below: Btrigger}

metrics:
  risk3_short: {title: Short-term risk, type: ices_risk, risk: 3, below: Blim, years: [1, 5]}
  risk3_long: {title: Long-term risk, type: ices_risk, risk: 3, below: Blim, years: [11, 20], at_most: 0.05}
  catch: {title: Catch, type: median, of: catch, per_replicate: all, years: [11, 20]}
  ssb: {title: SSB, type: median, of: ssb, per_replicate: all, years: [11, 20]}
  fbar: {title: Fbar, type: median, of: f, per_replicate: all, years: [11, 20]}
  catch_change: {title: Catch variability, type: aav_flr, of: catch, years: [11, 20]}
