"""The NetCDF format: what is stored, and how it is written, opened and merged."""
