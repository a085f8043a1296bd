"""Small helpers and constants that several layers share."""
