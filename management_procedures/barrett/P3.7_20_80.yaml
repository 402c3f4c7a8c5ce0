# Barrett (2023), Table 4, for SW Nova Scotia/Bay of Fundy herring.
# The purse seine takes 20% of its TAC as juveniles, like the weirs but none at age 1, and 80% as mature fish.
title: 3.7% with a juvenile share (P3.7_20_80)
description: 3.7% of the 3-year mean index, with 20% of the purse seine's TAC for juveniles
estimator: {type: index, survey: acoustic, mean_of: 3, q: 1}
rule: {type: harvest_rate, rate: 0.037}
selectivity:
  purse_seine:
    type: blend
    parts:
      - {of: weir, share: 0.2, from_age: 2}
      - {of: maturity, share: 0.8}
