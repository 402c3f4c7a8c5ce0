# A study to start from. Run it with: mse run study.yaml --report
# Its procedures and limits are examples, not advice. An import never replaces this file once it is edited.
name: flr  # the results go to runs/flr
description: "Imported from the FLStock in flr.RData, 2001-2012."
projection_years: 20
replicates: 100  # enough for a first look; use 1000 or more to judge a risk of 5%

operating_models:
  base:
    extends: operating_model.yaml
    # FMSY and the other points describe the fleets as they are projected, with their shares of the TAC.
    reference_fleets: projection
    # B0 and MSY rest on the biology that is projected, so they may differ from the assessment's.
    reference_years: [2013, 2032]
  # The source has no stock-recruit curve. The base model has a fitted one, and these have others.
  ricker:
    extends: operating_model.yaml
    set: robustness
    reference_fleets: projection
    reference_years: [2013, 2032]
    recruitment:
      type: ricker
      steepness: {table: parameters.csv, column: steepness_ricker}
      biology_years: [2008, 2012]
      r0: {table: parameters.csv, column: r0_ricker}
      sigma: {table: parameters.csv, column: sigma_ricker}
      autocorrelation: {table: parameters.csv, column: autocorrelation_ricker}
  hockey_stick:
    extends: operating_model.yaml
    set: robustness
    reference_fleets: projection
    reference_years: [2013, 2032]
    recruitment:
      type: hockey_stick
      steepness: null
      biology_years: [2008, 2012]
      r0: {table: parameters.csv, column: r0_hockey_stick}
      breakpoint: {table: parameters.csv, column: breakpoint_hockey_stick}
      sigma: {table: parameters.csv, column: sigma_hockey_stick}
      autocorrelation: -0.301

procedures:
  no_fishing:
    title: No fishing
    rule: {type: fixed_tac, tac: 0}
  last_catch:
    title: The last catch
    # The catch of 2012, in the units of the assessment.
    rule: {type: fixed_tac, tac: 851.2}
  f_rule:
    title: F rule
    # Fish at FSPR40, since FMSY is not well defined for this stock, and less in proportion when SSB is below 0.3 B0.
    estimator: {type: shortcut, of: ssb, sigma: 0.2}  # stands for an assessment, with an error of about 20%
    rule: {type: hockey_stick, lower: 0, upper: 0.3 B0, f: FSPR40}
    # This sets F itself. For a TAC, replace `control: f` with the next line before you tune.
    # short_term_forecast: {intermediate_year: tac, fbar_ages: [2, 3]}
    control: f
    limits: {max_increase: 20%, max_decrease: 20%}  # of F from last year's, or with a forecast, of the TAC
  index_rule:
    title: Index rule
    # The index, divided by q, estimates the total biomass. The TAC is the share that was caught lately,
    # and a smaller share when the estimate is below `upper`, which is the median biomass of the history.
    # This q is the usual ratio of the index to the total biomass, so it may differ from the survey's own q.
    estimator: {type: index, survey: ssb, mean_of: 2, q: 0.1841}
    rule: {type: hockey_stick, lower: 0, upper: 8593, rate: 0.105}

metrics:
  # The one objective: SSB is above 20% of B0 in 90% of the later years. Put your own limit here.
  above_limit: {title: Above limit, type: probability, of: ssb, above: 0.2 B0, years: [11, 20], at_least: 0.9}
  depletion: {title: Depletion, type: median, of: ssb, relative_to: B0, years: [11, 20]}
  short_term_catch: {title: Short-term catch, type: mean, of: catch, years: [1, 5]}
  long_term_catch: {title: Long-term catch, type: mean, of: catch, years: [11, 20]}
  catch_variability: {title: Catch variability, type: aav, of: catch}

# `mse tune` looks in these ranges for the highest catch that meets every objective by two standard errors.
tuning:
  maximise: long_term_catch
  margin: 2
  procedures:
    f_rule: {rule.f: [0, 2]}  # times FSPR40
    index_rule: {rule.rate: [0, 0.6]}

# By this checksum mse tells that the study is unedited, and so may be replaced: 1cc7955231db
