"""From a study file to its results: loading it, checking it, the closed loop, and the workers that run it."""
