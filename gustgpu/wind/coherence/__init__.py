"""The coherence of the gusts between points and between strips."""
