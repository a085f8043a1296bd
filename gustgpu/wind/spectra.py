"""One-sided spectra per Hz, divided by their variance, as functions of frequency and of L/U."""

from gustgpu.arrays import Array


def von_karman_along(frequency: Array, time_scale: Array) -> Array:
    """The u component (von Kármán 1948)."""
    n = frequency * time_scale
    return 4 * time_scale / (1 + 70.8 * n**2) ** (5 / 6)


def von_karman_across(frequency: Array, time_scale: Array) -> Array:
    """The v and w components (von Kármán 1948)."""
    n = frequency * time_scale
    return 4 * time_scale * (1 + 755.2 * n**2) / (1 + 283.2 * n**2) ** (11 / 6)
