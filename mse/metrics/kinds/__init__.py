"""The kinds of metric that a study can name."""
