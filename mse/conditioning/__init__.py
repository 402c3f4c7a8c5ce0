"""`mse fit`: fit the assessment model to data files, and write an operating model."""
