"""Builds the structure, the sections, the wind and the channels from a case's keys and tables."""
