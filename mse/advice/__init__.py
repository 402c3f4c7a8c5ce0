"""A procedure applied to real data."""
