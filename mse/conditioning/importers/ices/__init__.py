"""The importer for the files of ICES assessments."""
