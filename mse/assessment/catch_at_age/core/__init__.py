"""The compiled model, its exact derivatives and its optimiser. They take arrays and return arrays."""
