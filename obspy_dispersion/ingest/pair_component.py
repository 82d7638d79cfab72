"""Which motion a correlation is of, and so which wave it records."""

import re

import numpy as np
from obspy import Trace

from obspy_dispersion.core.errors import UnsuitableError, warn
from obspy_dispersion.ingest.metadata import LETTER_ORIENTATION

VERTICAL_LETTERS = "ZUV"
LETTER_AZIMUTHS = {letter: azimuth for letter, (azimuth, dip) in LETTER_ORIENTATION.items() if dip == 0}
LARGEST_OBLIQUITY = 20.0  # degrees from the path or from its normal; the other wave then has an eighth of the power


def _letter(trace: Trace) -> str:
    """The component that both stations share, from a code such as ZZ, BHZ or BHZ-BHZ."""
    code = trace.stats.channel.upper().strip()
    halves = (
        re.fullmatch(r"(?:\w\w)?([A-Z])[-_.]?(?:\w\w)?([A-Z])", code) if len(code) != 3 or not code.isalnum() else None
    )
    if halves and code not in ("UD", "NS", "EW"):
        letters = {"Z" if letter in VERTICAL_LETTERS else letter for letter in halves.groups()}
        if len(letters) == 2 and letters <= {*"ZRT", *LETTER_AZIMUTHS}:
            raise UnsuitableError(f"{trace.id}: {code} correlates two unlike components. Use ZZ, RR or TT")
    return {"UD": "U", "NS": "N", "EW": "E"}.get(code, code[-1:])


def _azimuth(trace: Trace, letter: str) -> float | None:
    """Of a horizontal component: from SAC's angles, from a code such as BH198, or from the letter."""
    sac = trace.stats.get("sac", {})
    if "cmpaz" in sac and abs(sac.get("cmpinc", 0) - 90) < LARGEST_OBLIQUITY:
        return float(sac["cmpaz"])
    if degrees := re.search(r"\d{3}$", trace.stats.channel.strip()):
        return float(degrees[0])
    return LETTER_AZIMUTHS.get(letter)


def _component(trace: Trace, path_azimuth: float | None) -> tuple[str | None, float]:
    """ZZ, RR, TT or None; and the degrees by which it misses that direction."""
    letter = _letter(trace)
    if letter and letter in VERTICAL_LETTERS + "RT":
        return 2 * ("Z" if letter in VERTICAL_LETTERS else letter), 0.0
    azimuth = _azimuth(trace, letter)
    if azimuth is None:
        return "ZZ" if trace.stats.get("sac", {}).get("cmpinc") in (0, 180) else None, 0.0
    if path_azimuth is None:
        return None, 0.0
    return along_or_across(azimuth, path_azimuth)


def along_or_across(azimuth: float, path_azimuth: float) -> tuple[str, float]:
    """RR or TT, whichever a horizontal component is nearer; and the degrees by which it misses that direction."""
    off_path = float(np.degrees(np.arcsin(abs(np.sin(np.radians(azimuth - path_azimuth))))))
    return ("RR", off_path) if off_path <= 45 else ("TT", 90 - off_path)


def component_and_wave(trace: Trace, wave: str | None, path_azimuth: float | None) -> tuple[str, str]:
    """The component must agree with the `wave` that is asked for, and settles it if none is."""
    component, miss = _component(trace, path_azimuth)
    if component is None:
        if wave is None:
            warn(
                f"{trace.id}: its code and headers do not tell its component, so it is taken for Rayleigh waves on "
                "verticals. Pass wave, or set stats.channel to ZZ, RR or TT"
            )
        return ("TT", "love") if wave == "love" else ("ZZ", "rayleigh")
    recorded = "love" if component == "TT" else "rayleigh"
    if miss > LARGEST_OBLIQUITY:
        wave = wave or recorded
        warn(
            f"{trace.id}: its component is oblique to the path, and mixes Rayleigh and Love waves. It is taken for "
            f"{wave.capitalize()} waves, and the curve may be of neither. Rotate to RR and TT"
        )
        return "TT" if wave == "love" else "RR", wave
    if wave not in (None, recorded):
        raise UnsuitableError(
            f"{trace.id}: {component} does not record {wave.capitalize()} waves. Love waves are on TT"
        )
    return component, recorded
