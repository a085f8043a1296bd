"""The cpu backend: C++ with one realization in each SIMD lane."""
