# Pacific sardine of the northern subpopulation, in tonnes, kg and thousands of fish. The year runs from July.
#   [SS]       from a Stock Synthesis research model (R. Wildermuth, Future Seas project), as means of 2006-2012
#   [paper]    from Flostrand et al. (2014)
#   [assumed]  ours, with no data behind it
description: Pacific sardine, fished by Mexico, the US and British Columbia
ages: {first: 1, last: 11}                # counted from spawning, so each is 1 more than the assessments' age
natural_mortality: 0.585                                          # [SS], where it is fixed
weight: {table: sardine/by_age.csv, column: weight}               # [SS]
maturity: {table: sardine/by_age.csv, column: maturity}           # [SS]
fecundity: {table: sardine/by_age.csv, column: fecundity}         # [SS]
spawning_time: 0.5                        # [SS] January; [assumed] half of the catch comes before

recruitment: {b0: 259000, steepness: 0.6, sigma: 1.25}            # [SS], where steepness and sigma are fixed

# [SS] Mexico selects like the Mexico-California fleets, BC like the Pacific Northwest's, and the US like both.
# The shares are those of a single TAC [assumed]. The study gives each fleet a procedure of its own.
fleets:
  mexico:
    selectivity: {table: sardine/by_age.csv, column: mexico}
    weight: {table: sardine/by_age.csv, column: catch_weight}
    share: 0.11
  us:
    selectivity: {table: sardine/by_age.csv, column: us}
    weight: {table: sardine/by_age.csv, column: catch_weight}
    share: 0.75
  bc:
    selectivity: {table: sardine/by_age.csv, column: bc}
    weight: {table: sardine/by_age.csv, column: catch_weight}
    share: 0.14
    # It can catch no more than migrates into BC. [paper] The six rates of 2006-2012 have this median and, less the
    # trawl's error, this spread. [assumed] They are independent of each other, and of the stock's size and ages.
    max_harvest_rate: {type: varying, around: 0.14, sigma: 0.55, process: migration}

# [paper] The biomass at age and the landings of 2010-2012.
history:
  type: reconstruction
  numbers: sardine/numbers.csv
  fishing_mortality:
    mexico: {table: sardine/f.csv, column: mexico}
    us: {table: sardine/f.csv, column: us}
    bc: {table: sardine/f.csv, column: bc}

surveys:
  assessment:                             # stands in for the US assessment's biomass at age 1 and older
    of: biomass
    from_age: 2
    observed: {table: ../management_procedures/data/sardine_2006_2012.csv, column: assessment}    # [paper]
    q: 1
    sigma: 0.3                            # [assumed]
    autocorrelation: 0.5                  # [assumed]
  trawl:                                  # the same fish, off Vancouver Island
    of: biomass
    from_age: 2
    observed: {table: ../management_procedures/data/sardine_2006_2012.csv, column: trawl}         # [paper]
    availability: {type: varying, around: 0.14, sigma: 0.55, process: migration}
    q: 1
    sigma: 0.31                           # [paper] its mean CV
    autocorrelation: 0

# MSY and its points keep the fleets of 2012, since the study gives each fleet a procedure of its own.
# The surveys of 2006-2009 are not used, since the history starts in 2010.
intended: [reference_basis, input_file]
