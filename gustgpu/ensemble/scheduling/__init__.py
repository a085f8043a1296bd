"""Spreads a plan's batches over the workers of a Dask cluster."""
