"""Warnings that the aeroelastic model gives grounds for."""
