"""What a channel's code says."""

import re
from collections.abc import Collection
from functools import lru_cache

# SEED instrument codes that record ground motion, the best first.
INSTRUMENT_CODES = "HLPXNG"
# Components that loggers spell out. KiK-net adds the number of the sensor, as in UD2.
COMPONENT_WORDS = {
    "Z": r"U[-_/ ]?D|UP|VER(?:T|TICAL)?",
    "N": r"N[-_/ ]?S|NORTH",
    "E": r"E[-_/ ]?W|EAST",
}
CHANNELS_NAMED = 6  # in a message; the rest are only counted (by judgement)
_SPELT = {letter: re.compile(rf"(?:(.*[-_ ]))?(?:{words})(\d?)") for letter, words in COMPONENT_WORDS.items()}


@lru_cache  # an inventory repeats a few codes thousands of times
def split_code(code: str) -> tuple[str, str]:
    """The part that names the sensor, and the component's letter or digit, both in upper case."""
    code = code.strip().upper()
    for letter, pattern in _SPELT.items():
        if spelt := pattern.fullmatch(code):
            return "".join(spelt.groups("")), letter
    return code[:-1], code[-1:]


def component_letter(code: str) -> str:
    return split_code(code)[1]


def name_channels(ids: Collection[str]) -> str:
    more = f" and {len(ids) - CHANNELS_NAMED} more" if len(ids) > CHANNELS_NAMED else ""
    return ", ".join(list(ids)[:CHANNELS_NAMED]) + more


def seed_instrument(code: str) -> str | None:
    """The instrument code, if this has the form of a SEED code. "S Z", "UD1" and "001" have not."""
    stem, letter = split_code(code)
    if stem[1:] == "B" and letter in ("Z", "N", "E"):  # SEISAN's broadband, as in SBZ; in SEED, B is a creep meter
        return None
    return stem[1] if len(stem) == 2 and stem.isalpha() else None
