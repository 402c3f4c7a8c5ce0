# Barrett (2023): seven procedures for SW Nova Scotia/Bay of Fundy herring, against six objectives.
# The models are our own fits to the public data, and are not advice. Recruitment has an SD of 1, as the author's
# software writes it by default. That the paper did the same is our inference: this reproduces its Table 5, and the
# recruitment that its text describes (barrett2023_as_described.yaml) does not. The manual's published.md compares them.
# The SD is that of github.com/z5a1n/herring_OM_conditioning at commit 5158576. With it, SAMtool of February 2022 draws
# deviations with a mean of 1 and the whole history's autocorrelation. The paper's final code is not public.
name: barrett2023
description: >-
  SW Nova Scotia/Bay of Fundy herring, after Barrett (2023). An example, and not advice: the models are not the paper's,
  and the variability of their recruitment is inferred from the author's software and the paper's results.
seed: 2023
replicates: 1000
projection_years: 25                      # 2021-2045
units: {biomass: kt, weight: kg}
# The results take 420 MB. To keep fewer trajectories, add `storage: {replicates: 200}`.

operating_models:
  ref: ../operating_models/swns_herring.yaml
  rob:                                    # Table 3
    extends: ../operating_models/swns_herring.yaml
    set: robustness
    grid:
      scenario:
        R1: {recruitment: {from_history: [1969, 2018], sigma: null, autocorrelation: null}}
        R2:
          recruitment:
            resample: {calendar_years: [1969, 2018], lowest: 0.9}
            from_history: null
            sigma: null
            autocorrelation: null
        R3: {fleets: {weir: {outside_tac: 0.4}}}
        R4: {fleets: {weir: {outside_tac: 0.5}}}
        R5: {fleets: {weir: {outside_tac: 0.6}}}
    exclude:                              # leaves the most and the least productive
      - {steepness: H, growth: [A, B]}
      - {steepness: L, growth: [A, Binv]}
      - {weirs: noweirs, scenario: [R3, R4, R5]}    # the same as reference models

procedures:                               # Table 4
  NFref: ../management_procedures/barrett/NFref.yaml
  fix12.5: ../management_procedures/barrett/fix12.5.yaml
  P3.5: ../management_procedures/barrett/P3.5.yaml
  P3.7_20_80: ../management_procedures/barrett/P3.7_20_80.yaml
  HS_PA_f11.8: ../management_procedures/barrett/HS_PA_f11.8.yaml
  HS_PA_f13.1a: ../management_procedures/barrett/HS_PA_f13.1a.yaml
  STEP1a: ../management_procedures/barrett/STEP1a.yaml

metrics:                                  # Table 5. Yield leaves out the weirs.
  # The objective names years 10-25, but the paper tunes and reports on 10-15.
  above_lrp:
    title: Above the LRP
    type: probability
    of: ssb
    above: LRP
    years: [10, 15]
    over_years: min
    at_least: 0.75
  index_425:
    title: Index above 425 kt
    type: probability
    of: index
    survey: acoustic
    moving_average: 3
    above: 425
    years: [16, 25]
  index_500:
    title: Index above 500 kt
    type: probability
    of: index
    survey: acoustic
    moving_average: 3
    above: 500
    years: [16, 25]
  short_yield: {title: Short-term yield, type: mean, of: catch, fleets: [purse_seine, gillnet, other], years: [1, 5]}
  long_yield: {title: Long-term yield, type: mean, of: catch, fleets: [purse_seine, gillnet, other], years: [6, 25]}
  variability:    # as the paper's software has it; `aav` is steadier near closures
    title: Yield variability
    type: aav_openmse
    of: catch
  small_fish: {title: Small fish, type: small_catch_share, length: 23, years: [1, 15]}

# `mse tune` finds the largest TAC and rate that meet the objective in all 12 reference models.
tuning:
  maximise: long_yield
  procedures:
    fix12.5: {rule.tac: [0, 40]}
    P3.5: {rule.rate: [0, 0.12]}

exceptional_circumstances:                # Appendix A; `mse advise --run` checks them
  index_interval: 0.9
  weight_interval: 0.98
  weight_ages: [3, 4, 5, 6, 7]
  max_overage: 0.1
  outside_tac: {weir: 0.5}
  outside_survey: {acoustic: {max_share: 0.309, consecutive_years: 2}}    # spawning grounds that the index leaves out
