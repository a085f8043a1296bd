"""The cuda backend: CuPy launches the kernels of kernels/cuda. See docs/cuda.md."""
