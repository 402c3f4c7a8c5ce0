# The papers' own figures, for validation/published.py and tests/published/.

# Cleary, Cox and Schweigert (2010), Table 2.
cleary:
  metrics: [target_10, target_20, target_30, limit_10, limit_20, limit_30]
  high: {herring: [0.81, 0.86, 0.86, 0.97, 0.97, 0.98], dfo: [0.78, 0.84, 0.83, 0.96, 0.97, 0.97]}
  low: {herring: [0.21, 0.30, 0.33, 0.69, 0.71, 0.71], dfo: [0.20, 0.28, 0.31, 0.64, 0.68, 0.68]}

# Barrett (2023), Table 5, across the 12 reference models. Percentages are given as proportions.
barrett:
  procedures: [NFref, fix12.5, P3.5, P3.7_20_80, HS_PA_f11.8, HS_PA_f13.1a, STEP1a]
  minimum:
    above_lrp: [0.883, 0.752, 0.752, 0.753, 0.751, 0.751, 0.755]
    index_425: [0.796, 0.627, 0.586, 0.586, 0.546, 0.540, 0.611]
    index_500: [0.692, 0.532, 0.480, 0.479, 0.435, 0.419, 0.508]
  median:
    above_lrp: [0.962, 0.881, 0.878, 0.878, 0.845, 0.850, 0.884]
    index_425: [0.934, 0.837, 0.776, 0.777, 0.708, 0.709, 0.815]
    index_500: [0.872, 0.758, 0.676, 0.677, 0.601, 0.592, 0.725]
    short_yield: [0, 12.5, 11.9, 12.5, 7.6, 13.9, 12.8]
    long_yield: [0, 12.5, 27.1, 28.6, 36.8, 38.2, 17.2]
    variability: [null, null, 0.16, 0.17, 0.69, 1.02, 0.24]
    small_fish: [null, 0.50, 0.51, 0.39, 0.53, 0.53, 0.50]
  maximum:
    above_lrp: [0.992, 0.956, 0.958, 0.956, 0.899, 0.926, 0.959]
    index_425: [0.983, 0.951, 0.890, 0.891, 0.809, 0.826, 0.932]
    index_500: [0.959, 0.908, 0.821, 0.822, 0.726, 0.732, 0.879]

# Kronlund, Forrest, Cleary and Grinnell (2018). B0 is that which their yearly tables imply. Each period of Tables 3
# and 4 has its first and last year, and its least, mean and greatest depletion.
kronlund:
  am1:
    CC: {b0: 57.3, early: [1964, 1969, 0.126, 0.194, 0.260], recent: [2006, 2011, 0.195, 0.245, 0.282]}
    HG: {b0: 36.9, early: [1965, 1969, 0.078, 0.140, 0.188], recent: [2000, 2008, 0.239, 0.279, 0.328]}
    WCVI: {b0: 53.9, early: [1966, 1969, 0.149, 0.228, 0.333], recent: [2005, 2012, 0.158, 0.200, 0.244]}
    PRD: {b0: 53.5, early: [1967, 1972, 0.169, 0.208, 0.238]}
    SOG: {b0: 146.1, early: [1966, 1969, 0.119, 0.172, 0.227]}
  am2:
    CC: {b0: 51.1, early: [1964, 1969, 0.126, 0.184, 0.256], recent: [2006, 2011, 0.126, 0.159, 0.174]}
    HG: {b0: 24.0, early: [1965, 1969, 0.087, 0.168, 0.225], recent: [2000, 2010, 0.179, 0.222, 0.284]}
    WCVI: {b0: 42.4, early: [1966, 1969, 0.121, 0.197, 0.289], recent: [2004, 2014, 0.098, 0.150, 0.262]}
    PRD: {b0: 53.3, early: [1967, 1972, 0.154, 0.191, 0.218]}
    SOG: {b0: 110.3, early: [1965, 1970, 0.077, 0.167, 0.252]}

# Flostrand et al. (2014), Tables 13 and 14: the options for 2013, in tonnes, under the rules of configs/sardine.yaml.
flostrand: {bc_type1: 10091, bc_type2: 19786, bc_type3: 15286}

# The same rules' TACs over the biomass at age 1 and older, in the years to 2012 (Tables 9, 11 and 12).
# Our copy of Table 10, for type 2, is not legible.
flostrand_tac_ratios:
  bc_type1: [0.039, 0.026, 0.025, 0.028]
  bc_type3: [0.027, 0.028, 0.031, 0.027, 0.031, 0.034]
  bc_type4: [0.011, 0.012, 0.014, 0.014, 0.017, 0.023]

# Some fleets' landings over that biomass, in 2010-2012 (Tables 7 and 8).
flostrand_exploitation:
  - {fleets: [bc], rates: [0.021, 0.023, 0.029]}
  - {fleets: [bc, us], rates: [0.083, 0.075, 0.180]}
