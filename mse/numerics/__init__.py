"""General numerical tools: array helpers, SIMD, compilation, random streams and root finding."""
