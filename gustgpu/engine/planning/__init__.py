"""Turns the aeroelastic model of a scenario into a plan of plain arrays."""
