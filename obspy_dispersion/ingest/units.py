"""The units of ground motion, as metadata spell them."""

import re
import unicodedata
from functools import lru_cache

SI_MOTION_UNITS = ("M", "M/S", "M/S**2")  # as SEED spells them, by the order of the time derivative
STANDARD_GRAVITY = 9.80665  # m/s², by definition
FOOT = 0.3048  # m, by definition
UNIT_PREFIXES = {
    "": 1.0,
    "k": 1e3,
    "c": 1e-2,
    "m": 1e-3,
    "u": 1e-6,
    "n": 1e-9,
    "kilo": 1e3,
    "centi": 1e-2,
    "milli": 1e-3,
    "micro": 1e-6,
    "nano": 1e-9,
}
LENGTH_UNITS = {
    **{
        prefix + name: size for prefix, size in UNIT_PREFIXES.items() for name in ("meter", "metre", "meters", "metres")
    },
    **{prefix + "m": size for prefix, size in UNIT_PREFIXES.items()},
    **dict.fromkeys(("micron", "microns"), 1e-6),
    **dict.fromkeys(("in", "inch", "inches"), 0.0254),
    **dict.fromkeys(("ft", "foot", "feet"), FOOT),
}
ACCELERATION_UNITS = {
    prefix + name: UNIT_PREFIXES[prefix] * size
    for prefix in ("", "m", "milli", "u", "micro", "n", "nano")
    for name, size in (("gal", 1e-2), ("gals", 1e-2), ("g", STANDARD_GRAVITY))
} | {"%g": STANDARD_GRAVITY / 100}
# What follows the length once it is simplified, and the order of the time derivative.
PER_TIME = {"": 0, "/s": 1, "/s1": 1, "s-1": 1, "/s2": 2, "/s/s": 2, "/ss": 2, "s-2": 2}
SIMPLIFICATIONS = (
    (r"\s-\s+[a-z].*", ""),  # SEED's description, as in "M/S - Velocity"
    ("\N{GREEK SMALL LETTER MU}", "u"),
    ("\N{MINUS SIGN}", "-"),
    (r"[\s_]per[\s_]", "/"),
    (r"sec(ond)?s?", "s"),
    ("squared", "2"),
    (r"[\s_()\[\]{}*^.\N{MIDDLE DOT}\N{DOT OPERATOR}]", ""),
)


@lru_cache
def motion_units(units: str | None) -> tuple[float, int] | None:
    """Metres per unit, and the order of the time derivative; None for what is not known as ground motion."""
    text = unicodedata.normalize("NFKC", units or "").lower()
    for pattern, simpler in SIMPLIFICATIONS:
        text = re.sub(pattern, simpler, text)
    if text in ACCELERATION_UNITS:
        return ACCELERATION_UNITS[text], 2
    for ending, order in PER_TIME.items():
        if text.endswith(ending) and (length := text.removesuffix(ending)) in LENGTH_UNITS:
            return LENGTH_UNITS[length], order
    return None
