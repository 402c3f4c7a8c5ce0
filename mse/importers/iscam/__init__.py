"""iSCAM's input files, translated into the keys of a fit file."""
