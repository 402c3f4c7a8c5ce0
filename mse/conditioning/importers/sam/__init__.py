"""The importer for fits of SAM, the state-space assessment model."""
