"""Keeps linear algebra the same from run to run."""

from threadpoolctl import threadpool_limits


def reproducibly() -> threadpool_limits:
    """BLAS rounds differently on each number of threads, and a resumed run must find the same plan."""
    return threadpool_limits(1, "blas")
