"""Assessments to operating models: one reader per format, one description of a stock, and one writer."""
