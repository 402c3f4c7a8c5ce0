"""`mse references`: reference points at equilibrium, and from projections at constant F."""
