"""Limits that several parts of the wind share."""

FASTEST_WIND = 99.0  # m/s, which no measured wind reaches; loggers write 99.99, 999 or −9999 for no sample
LEAST_SINGLE_TOLERANCE = 2e-4  # of a coherence: float32 serves from here on
