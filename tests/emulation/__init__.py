"""Runs the real CuPy and NVRTC's real PTX with no GPU. docs/cuda.md says what that can and cannot show.

`libraries` puts `api` in the place of NVIDIA's driver, runtime and cuFFT. `api` acts on a `machine`, whose kernels
are read by `ptx` and run by the C++ in `interpreter`.
"""
