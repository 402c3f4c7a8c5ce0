"""Checks of what a procedure does in a model."""
