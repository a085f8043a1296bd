"""Jobs that join several layers, such as an ensemble and its statistics."""
