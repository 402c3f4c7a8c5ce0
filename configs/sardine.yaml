# Flostrand et al. (2014) set out four types of rule for the British Columbia sardine fishery, and asked for them to be
# tested in closed loop beside the US and Mexican fisheries. operating_models/sardine.yaml marks what is assumed.
name: sardine
description: Four types of BC sardine rule on a stock that three countries share, after Flostrand et al. (2014)
seed: 2014
replicates: 2000
projection_years: 30                      # 2013-2042
units: {biomass: t, weight: kg}

operating_models:
  stock:
    extends: ../operating_models/sardine.yaml
    grid:
      productivity:                       # 1.92 is the Stock Synthesis model's regime before 2001
        base: {title: Base recruitment, description: Recruitment follows the fitted curve}
        high: {title: High recruitment, description: Recruitment is 1.92 times the curve, recruitment: {mean: 1.92}}
        regimes:
          title: Alternating regimes
          description: Base and high regimes take turns, and last 15 years on average (assumed)
          recruitment: {regime: {type: regimes, multipliers: [1, 1.92], switch_probability: 0.067}}

procedures:
  bc:
    fleets:
      us: ../management_procedures/sardine/us.yaml
      mexico:                             # Assumed: the US rule's 15%, of the 13% that it leaves out, with no cutoff.
        estimator: {type: index, survey: assessment}
        rule: {type: harvest_rate, rate: 0.02}
    grid:
      rule:
        closed:
          title: No BC fishery
          description: No BC fishery
          fleets: {bc: {rule: {type: fixed_tac, tac: 0}}}
        type1:
          title: Type 1, 15% of the biomass in BC
          description: 15% of the biomass in BC
          fleets: {bc: ../management_procedures/sardine/bc_type1.yaml}
        type2:
          title: Type 2, 3% of the stock
          description: 3% of the stock
          fleets: {bc: ../management_procedures/sardine/bc_type2.yaml}
        type3:
          title: Type 3, 3% of the stock above 150 kt
          description: 3% of the stock above 150 kt
          fleets: {bc: ../management_procedures/sardine/bc_type3.yaml}
        type4:
          title: Type 4, a fixed 15 kt
          description: A fixed 15 kt
          fleets: {bc: ../management_procedures/sardine/bc_type4.yaml}

# The paper sets no standards. Both levels of biomass are from the design of the US rule,
# which leaves out the youngest fish: they are a few percent of the biomass here.
metrics:
  above_cutoff: {title: Above the cutoff, type: probability, of: biomass, above: 150000}
  above_400kt: {title: Above 400 kt, type: probability, of: biomass, above: 400000}
  lowest_ssb: {title: Lowest SSB, type: median, of: ssb, per_replicate: min}
  bc_catch: {title: BC catch, type: mean, of: catch, fleets: [bc]}
  bc_variability: {title: BC catch variability, type: aav, of: catch, fleets: [bc]}
  bc_closed: {title: BC closures, type: closure_frequency, of: catch, fleets: [bc]}
  us_catch: {title: US catch, type: mean, of: catch, fleets: [us]}
  mexico_catch: {title: Mexican catch, type: mean, of: catch, fleets: [mexico]}
