"""The compiled model, its exact derivatives and its optimiser. Arrays in, arrays out."""
