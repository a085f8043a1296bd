"""What has become of a realization, as stores and datasets hold it."""

STATUS_NAMES = ("pending", "done", "diverged")
PENDING, DONE, DIVERGED = range(len(STATUS_NAMES))
PENDING_BEYOND = "pending_beyond"  # a dataset's attribute: the pending realizations after those that it lists
