"""Import from the files of ICES assessments."""
