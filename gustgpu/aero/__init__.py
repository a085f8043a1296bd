"""Aerodynamics of a cross-section."""
