"""Readers for iSCAM's files. Its inputs become the keys of a fit file, and its outputs an operating model."""
