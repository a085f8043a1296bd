"""Turbulent wind: profiles, spectra, coherence and its sparse factor."""
