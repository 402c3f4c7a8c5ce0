"""NetCDF files, their checksums, and the files of single blocks."""
