"""Estimators, rules and limits. They see only data, never the stock."""
