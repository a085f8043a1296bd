"""The numpy backend: the kernels' mathematics in plain float64, as the tests' reference and the slow path."""
