"""Diagnostics of a stock's history, which help to choose its limit reference point."""
