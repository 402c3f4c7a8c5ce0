"""`mse fit`: fit a model to data files, and write an operating model. `driver.py` is what all models share."""
