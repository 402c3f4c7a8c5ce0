# The roe fishery takes herring just before they spawn, when almost all of the year's natural deaths are over. How much
# risk is missed if the same TAC is taken to be spread over the year, as a model without seasons assumes?
# The model is our own fit of Schweigert (2005, section 3) to Strait of Georgia herring. This is not advice.
name: roe_timing
description: The same harvest rules, with the catch taken just before spawning or all through the year
seed: 2005
replicates: 1000
projection_years: 25                      # 2021-2045
units: {biomass: kt, weight: kg}

operating_models:
  herring:
    extends: ../operating_models/bc_herring_seasonal/operating_model.yaml
    implementation: {max_f: 20}           # The gillnets take few, large fish. At the default of 3 they would fall short.
    grid:
      ponds:                              # for spawn on kelp, outside the TAC
        none: {title: No ponds}
        ten:                              # The paper counts 91 t for each closed pond. The number is assumed.
          title: Ten ponds
          fleets: {spawn_on_kelp: {share: null, catch: 0.91}}

procedures:
  cutoff:
    title: Cutoff rule
    extends: ../management_procedures/bc_cutoff.yaml
    estimator: {type: index_plus_catch, survey: spawn, gain: null}     # last year's run stands in for the forecast
    rule: {cutoff: 21.2}
    grid:
      timing:
        as_now: {title: timed as now}    # 31% in winter, and the rest in the two roe fisheries
        roe_only: {title: roe only, season_shares: {roe_seine: 0.5, roe_gillnet: 0.5}}
        all_year: {title: all year, season_shares: {winter: 0.95, roe_seine: 0.025, roe_gillnet: 0.025}}
  minor_stock: ../management_procedures/bc_minor_stock.yaml

metrics:
  below_limit: {title: Below the limit, type: probability, of: ssb, below: 0.3 B0}
  depletion: {title: Depletion, type: median, of: ssb, relative_to: B0, years: [16, 25]}
  yield: {title: Catch, type: mean, of: catch}
