"""Ensembles: their stores, their scheduling on Dask, and the replay of one realization."""
