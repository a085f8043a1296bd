"""A reader for each program, which adds what a file says to an `Export`."""
