"""Indices of abundance from the records of a survey: `mse index`."""
