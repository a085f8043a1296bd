"""Pytest loads this before the tests, which import CuPy through Zarr. Until one asks for GPUs, there is no driver."""

from tests.emulation import libraries

if not libraries.obstacle():
    libraries.install()
