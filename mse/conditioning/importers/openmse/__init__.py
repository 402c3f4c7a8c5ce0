"""The importer for openMSE's operating models."""
