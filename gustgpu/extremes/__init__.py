"""Statistics of ensembles."""
