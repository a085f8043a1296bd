"""Runs in wind that a user supplies."""
