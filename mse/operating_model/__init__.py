"""The keys of an operating model, and the arrays and the history that they give to the population."""
