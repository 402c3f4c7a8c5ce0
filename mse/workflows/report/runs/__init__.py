"""The figures and the tables of the report on a run."""
