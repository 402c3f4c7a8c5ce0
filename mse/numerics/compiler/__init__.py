"""Compiling with numba. Only this folder and the lanes use its internals."""
