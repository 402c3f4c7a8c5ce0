"""Importers, which turn assessments into operating models.

Each format has its own reader. All readers produce the same description of a stock, and share one writer.
"""
