"""Lays a plan out in single precision, as the compiled kernels read it."""
