"""The parameters of the surplus-production model, and the ranges in which they are estimated."""

R, K, DEPLETION, SHAPE = range(4)
"""The fit works on the logs of r, K, the first year's B / K, and 1 + p, in this order."""
COUNT = 4

KEYS = ("r", "k", "initial_depletion", "shape")
RANGES = ((0.005, 1.5), (0.1, 1000.0), (0.02, 2.0), (0.25, 8.0))
"""K is in multiples of the largest catch. Nearer to r = 2 the yearly model oscillates, and can fit noise by that."""
LEAST_BIOMASS = 1e-3
"""The bound on every year's biomass, in multiples of the largest catch."""
