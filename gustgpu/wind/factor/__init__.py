"""Factors of the coherence matrix, which turn independent noise into coherent gusts."""
