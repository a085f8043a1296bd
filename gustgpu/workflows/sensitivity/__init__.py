"""Ranks a case's inputs by their effect on the response."""
