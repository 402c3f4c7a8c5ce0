"""Numerical tools that know no fisheries: array helpers, SIMD, compilation, random streams and root finding."""
