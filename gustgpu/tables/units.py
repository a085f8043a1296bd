"""The units that headings and keys may name, each with its size in SI."""

import re
import unicodedata
from dataclasses import dataclass
from math import isclose, pi

from gustgpu.errors import InputError

_GRAVITY = 9.80665
_POUND = 0.45359237

NONE = {"1": 1.0}
LENGTH = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048, "in": 0.0254}
ANGLE = {"rad": 1.0, "mrad": 1e-3, "deg": pi / 180}
TIME = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
SPEED = {"m/s": 1.0, "cm/s": 1e-2, "mm/s": 1e-3, "km/h": 1 / 3.6, "ft/s": 0.3048, "mph": 0.44704, "knot": 1852 / 3600}
MASS = {"kg": 1.0, "t": 1e3, "g": 1e-3, "lbm": _POUND, "slug": _POUND * _GRAVITY / LENGTH["ft"]}
FORCE = {
    "n": 1.0,
    "kn": 1e3,
    "kgf": _GRAVITY,
    "tf": 1e3 * _GRAVITY,
    "lbf": _POUND * _GRAVITY,
    "kip": 1e3 * _POUND * _GRAVITY,
}
TEMPERATURE = ("c", "k", "f", "degc", "degk", "degf", "celsius", "kelvin")
_OTHERS = ("hz", "1/s", "rad/s", "rad2/s2", "%")
_NOT_CONVERTED = ("rpm", "cpm", "1/min", "khz", "mhz", "‰", "μm", "um", "dm", "yd", "gon", "grad", "lb", "lbs", "ton")

_FORCES_BESIDE_SECONDS = FORCE | {"lb": FORCE["lbf"]}  # in lb·s²/in, a pound can only be a force
_MASS_BY_FORCE = {
    f"{force}s2/{length}": newtons / metres
    for force, newtons in _FORCES_BESIDE_SECONDS.items()
    for length, metres in LENGTH.items()
}
NODAL_MASS = MASS | _MASS_BY_FORCE
# A modal mass φᵀMφ is a mass times the square of the shapes' unit of length.
MODAL_MASS = {
    f"{mass}{length}2": kilograms * metres**2 for mass, kilograms in MASS.items() for length, metres in LENGTH.items()
} | {
    spelling: newtons * metres
    for force, newtons in _FORCES_BESIDE_SECONDS.items()
    for length, metres in LENGTH.items()
    for spelling in (f"{force}{length}s2", f"{force}s2{length}")
}

_SPELLINGS = {
    "s": "sec secs second seconds time",
    "ms": "msec millisecond milliseconds",
    "us": "μs microsecond microseconds",
    "ns": "nanosecond nanoseconds",
    "min": "minute minutes",
    "h": "hr hour hours",
    "d": "day days",
    "hz": "hertz cps",
    "1": "cyc cycle cycles",
    "rad": "radian radians",
    "deg": "degree degrees",
    "m": "metre metres meter meters",
    "mm": "millimetre millimetres millimeter millimeters",
    "cm": "centimetre centimetres centimeter centimeters",
    "km": "kilometre kilometres kilometer kilometers",
    "ft": "foot feet",
    "in": "inch inches",
    "t": "tonne tonnes",
    "tf": "tonf",
    "kip": "kips",
    "slug": "slugs",
    "knot": "knots kt kts",
    "%": "percent",
    "": "unitless dimensionless none text ratio",
}
_SHORT = {word: short for short, words in _SPELLINGS.items() for word in words.split()}
_WHOLE = {"ms-1": "m/s", "mps": "m/s", "s-1": "1/s", "kmh": "km/h", "kph": "km/h", "rads-1": "rad/s", "-": ""}


def canonical(unit: str) -> str:
    """One spelling of a unit, such as "rad/s" for "(Radians/Sec)". No unit at all is ""."""
    text = unicodedata.normalize("NFKC", unit.replace("º", "°")).lower().strip("[](){} ")
    text = text.replace("°", "deg").replace("−", "-").replace("–", "-")
    text = re.sub(r"[^\W\d_]+", lambda word: _SHORT.get(word[0], word[0]), text)
    text = re.sub(r"[\s_*^·⋅.]|-(?=[a-z])", "", text)
    return _WHOLE.get(text, text)


def is_unit(text: str) -> bool:
    tables = (LENGTH, ANGLE, TIME, SPEED, MASS, MODAL_MASS, _MASS_BY_FORCE, _OTHERS, _NOT_CONVERTED)
    return any(canonical(text) in table for table in tables)


def is_mass_unit(text: str) -> bool:
    return any(canonical(text) in table for table in (MASS, FORCE, _MASS_BY_FORCE, MODAL_MASS))


def modal_mass_size(mass_unit: str, metres: float) -> float:
    """In kg·m², for a model whose unit of length is `metres`. A force stands for force·s²/length."""
    unit = canonical(mass_unit)
    if unit in MODAL_MASS:
        return MODAL_MASS[unit]
    if unit in FORCE:
        return FORCE[unit] * metres
    return NODAL_MASS[unit] * metres**2


UNIT_SYSTEM_ADVICE = (
    "Give FORCE,LENGTH, such as kN,m, with a force of N, kN, MN, kgf, tf, lbf or kip, and a length of m, cm, mm, ft "
    "or in"
)
SYSTEM_FORCES = _FORCES_BESIDE_SECONDS | {"mn": 1e6}
_FORCE_NAMES = ("N", "kN", "MN", "kgf", "tf", "lbf", "kip")


@dataclass(frozen=True, kw_only=True)
class UnitSystem:
    """Of a finite-element model, with time in seconds. Its unit of mass is force·s²/length."""

    name: str
    newtons: float
    metres: float

    @classmethod
    def parse(cls, text: str) -> "UnitSystem | None":
        parts = [part.strip() for part in str(text).split(",")]
        if len(parts) != 2 or parts[0] == "mN":
            return None
        newtons = SYSTEM_FORCES.get(canonical(parts[0]))
        metres = LENGTH.get(canonical(parts[1]))
        return cls(name=",".join(parts), newtons=newtons, metres=metres) if newtons and metres else None

    @property
    def kilograms(self) -> float:
        return self.newtons / self.metres

    @property
    def newton_metres(self) -> float:
        """Also a modal mass or a rotary inertia, in kg·m²."""
        return self.newtons * self.metres

    def named(self) -> "UnitSystem":
        """The same, with its usual name if it has one."""
        usual = (UnitSystem.parse(f"{force},{length}") for force in _FORCE_NAMES for length in LENGTH)
        return next((system for system in usual if system and system.is_like(self)), self)

    def is_like(self, other: "UnitSystem") -> bool:
        return isclose(self.newtons, other.newtons, rel_tol=1e-4) and isclose(self.metres, other.metres, rel_tol=1e-4)


SI = UnitSystem(name="N,m", newtons=1.0, metres=1.0)


def unit_system(text: str, place: str) -> UnitSystem:
    if (system := UnitSystem.parse(text)) is None:
        raise InputError(f"{place}: '{text}' is not a system of units. {UNIT_SYSTEM_ADVICE}.")
    return system
