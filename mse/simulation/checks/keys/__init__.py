"""Checks of written keys: those that are lost, have no effect, or have an unlikely size."""
