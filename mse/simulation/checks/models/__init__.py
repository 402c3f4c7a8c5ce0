"""Checks of an operating model, which need it to be built."""
