"""What no measured wind reaches."""

FASTEST_WIND = 99.0  # m/s; loggers write 99.99, 999 or −9999 for no sample
