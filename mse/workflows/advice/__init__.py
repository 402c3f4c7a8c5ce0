"""Application of a management procedure to real data."""
