# An overfished cod stock is to be rebuilt. Does it help more to close the fishery while it spawns, to raise the size
# limit, or to cut the TAC? The answer for the size limit depends on how many discarded fish die.
description: A spawning closure against a size limit against a lower TAC
replicates: 500
projection_years: 20
units: {biomass: t, weight: kg}

operating_models:
  cod:
    extends: ../operating_models/coastal_cod.yaml
    grid:
      discards:
        most_live: {title: Most discards live, fleets: {trawl: {discard_mortality: 0.2}}}
        most_die: {title: Most discards die, fleets: {trawl: {discard_mortality: 0.8}}}

procedures:
  rate:
    estimator: {type: index, survey: autumn, mean_of: 2, q: 1}
    rule: {type: harvest_rate, rate: 0.22}
    grid:
      measure:
        as_now: {title: As now}
        closure:    # the quota moves to the other seasons
          title: Spawning closure
          time_area_closures: [{seasons: [spring]}]
        size_limit: {title: Higher size limit, size_limit: {min: 56}}
        lower_tac: {title: Lower TAC, rule: {rate: 0.17}}

metrics:
  above_limit: {title: Above the limit, type: probability, of: ssb, above: 0.5 BMSY, years: [11, 20], at_least: 0.75}
  landings: {title: Landings, type: mean, of: landings, years: [11, 20]}
  discards: {title: Dead discards, type: mean, of: discards, years: [11, 20]}
  effort: {title: Effort, type: mean, of: effort, years: [11, 20]}
