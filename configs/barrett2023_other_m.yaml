# The robustness models of Table 2 in Barrett (2023), beside the reference set. They have a lower or a higher natural
# mortality, and each M has its own fits, since another M would change the past catches of a fitted model.
extends: barrett2023.yaml
name: barrett2023_other_m
description: SW Nova Scotia/Bay of Fundy herring with a lower and a higher M, after Barrett (2023). It is not advice.

operating_models:
  rob: null
  other:
    extends:
      - ../operating_models/swns_herring/{mortality}_{steepness}_{weirs}/operating_model.yaml
      - ../operating_models/swns_herring/projection.yaml
    set: robustness
    grid:
      mortality: [M2, M3]                 # 0.49 and 0.72 to age 2, and then 0.26 and 0.45
    exclude:
      - {mortality: M2, steepness: L, weirs: weirs}    # the paper removes these three
