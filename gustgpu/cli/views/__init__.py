"""How each result is shown on the terminal."""
