"""Plans, and the backends that turn a plan and a range of realizations into statistics."""
