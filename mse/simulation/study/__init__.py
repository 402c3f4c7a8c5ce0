"""A whole study: its operating models, procedures and metrics, checked against each other."""
