# The study that Cleary, Cox and Schweigert (2010) call for: their two rules, with a catch-at-age assessment refitted
# every year in every replicate. The `_filter` procedures are the paper's, which know the true B0 and BMSY. The others
# have only the assessment's estimates. The stocks and the metrics are those of cleary2010.yaml.
extends: cleary2010.yaml
name: cleary2010_full_feedback
description: The BC herring rule and the DFO precautionary rule, with the assessment inside the loop
replicates: 400
on_failure: keep        # after a fit that fails, last year's TAC stays; the results count these

# The paper samples no ages. Here 100 fish are aged each year from the catch, and 100 from the spawners.
operating_models:
  high: &sampled
    fleets: {fishery: {age_samples: {size: 100}}}
    surveys: {spawn: {age_samples: {size: 100}}}
  low: *sampled

procedures:
  herring: null
  dfo: null
  herring_filter:
    title: Herring rule with a filter
    estimator: {type: kalman, survey: spawn, gain: 0.5}
    rule: {type: escapement, cutoff: 0.25 B0, rate: 0.2}
  dfo_filter:
    title: DFO rule with a filter
    estimator: {type: kalman, survey: spawn, gain: 0.5}
    rule: {type: hockey_stick, lower: 0.4 BMSY, upper: 0.8 BMSY, f: 0.223}
    intended: [realised_f]                # this F stands for a harvest rate of 20%
  herring_assessed:
    title: Herring rule with an assessment
    # It knows that the survey's q is 1, as the filter does, and the SDs. It estimates B0, steepness, M, selectivity
    # and every year's recruits, under the same priors for both stocks.
    estimator: &assessment
      type: catch_at_age
      natural_mortality: {median: 0.45, cv: 0.4}
      recruitment: {steepness: {median: 0.67, cv: 0.25}, sigma: 0.808, autocorrelation: 0.5}
      start: unfished
      surveys:
        spawn: {q: 1, sigma: 0.36}
    rule: {type: escapement, cutoff: 0.25 estimated_B0, rate: 0.2}
  dfo_assessed:
    title: DFO rule with an assessment
    estimator: *assessment
    rule: {type: hockey_stick, lower: 0.4 estimated_BMSY, upper: 0.8 estimated_BMSY, f: 0.223}
    intended: [realised_f]                # this F stands for a harvest rate of 20%
