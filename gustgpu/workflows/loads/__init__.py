"""Equivalent static wind loads. See docs/static_loads.md."""
