"""What has become of a realization, as stores and datasets hold it."""

PENDING, DONE, DIVERGED = range(3)
