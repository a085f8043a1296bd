"""Warnings of what is legal in a case, but unlikely."""
