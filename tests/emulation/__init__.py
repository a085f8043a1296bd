"""Runs the real CUDA source and the real backend on the host."""
