"""The seasonal model of Schweigert (2005, section 3), which `mse fit` fits under `model: seasonal`."""
