# SW Nova Scotia/Bay of Fundy herring, in the 12 forms of the reference set of Barrett (2023, Tables 1 and 2).
# Each pair of steepness and weirs has its own fit, in the folder that is named after them.
extends:
  - swns_herring/{steepness}_{weirs}/operating_model.yaml
  - swns_herring/projection.yaml
