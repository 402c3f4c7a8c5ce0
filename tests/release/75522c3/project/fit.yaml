# The tutorial's fit. herring.csv is from Kronlund, Forrest, Cleary and Grinnell (2018).
units: {biomass: kt, weight: kg}
ages: {first: 2, last: 10}
spawning_time: 1
natural_mortality: 0.5
weight: [0.05, 0.085, 0.11, 0.13, 0.15, 0.165, 0.18, 0.19, 0.2]
maturity: [0.25, 0.9, 1, 1, 1, 1, 1, 1, 1]
fleets:
  seine:
    catch: {table: herring.csv, column: catch}
    selectivity: {type: logistic, a50: 3, a95: 4}
surveys:
  spawn:
    observed: {table: herring.csv, column: spawn}
    q: 1
peels: 1
