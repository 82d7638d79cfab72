"""Typed settings: each option's default, check and meaning, stated once.

A room declares its options as the fields of a subclass of `Settings`. A public function names them again in its
signature, where None stands for the default.
"""

from collections.abc import Iterable, Mapping
from dataclasses import Field, dataclass, field, fields
from difflib import get_close_matches
from typing import Any, Self

import numpy as np
from obspy import UTCDateTime

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.checks import (
    Check,
    OneOf,
    ascending,
    positive,
    seed_codes,
    switch,
    utc_time,
    warn_of_kilometres,
    whole,
)
from obspy_dispersion.core.errors import OptionError
from obspy_dispersion.core.terms import WAVES

Options = Mapping[str, Any]  # by name, as a caller gave them


def option(default: Any, check: Check, meaning: str) -> Any:
    """A field of `Settings`. `meaning` is its entry in the docstrings, with its unit.

    A default of None is chosen from the data, and `meaning` then says how.
    """
    return field(default=default, metadata={"check": check, "meaning": meaning})


def form_option(meaning: str) -> Any:
    """The switch between our form of a method and the published one. `--settings` passes it between methods."""
    return option("stable", OneOf(("stable", "paper")), meaning)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """`given` holds the options that the caller set. Through `measure`, some may be another estimator's."""

    given: Options = field(default_factory=dict)
    progress: bool = option(False, switch, "Show a progress bar for long work, on a terminal.")

    @classmethod
    def options(cls) -> dict[str, Field[Any]]:
        return {item.name: item for item in fields(cls) if item.metadata}

    @classmethod
    def of(cls, given: Options) -> Self:
        """From options that are checked already."""
        return cls(given=given, **only(given, cls.options()))

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> Self:
        """From a public function's `locals()`, taken on its first line."""
        return cls.of(check_values(only(arguments, cls.options()), [cls]))

    def changed(self, **options: Any) -> Self:
        """As if the caller had also given these. None restores a default."""
        return self.of(_without_none({**self.given, **options}))


@dataclass(frozen=True, kw_only=True)
class DataSettings(Settings):
    """Which waves to look for, and in which part of the records."""

    wave: str | None = option(
        None, OneOf(WAVES), "The type of wave. By default Love for transverse data, and otherwise Rayleigh."
    )
    fmin: float | None = option(None, positive, "Lowest frequency, in Hz. By default the lowest that the data resolve.")
    fmax: float | None = option(
        None,
        positive,
        "Highest frequency, in Hz. By default 80% of the lowest Nyquist frequency, or less if even the closest "
        "stations are too many wavelengths apart there.",
    )
    frequencies: tuple[float, ...] | None = option(
        None,
        ascending,
        "The frequencies wanted, in Hz, in place of `fmin` and `fmax`. By default 12 to an octave, on a grid "
        "through 1 Hz.",
    )
    vmin: float | None = option(
        None,
        positive,
        "Lowest velocity searched, in m/s. The default grows with the size of the survey, from that of soft soil for "
        "a small array to that of the crust for a long path.",
    )
    vmax: float | None = option(
        None, positive, "Highest velocity searched, in m/s. By default the fastest that a surface wave can have."
    )
    starttime: UTCDateTime | None = option(None, utc_time, "Use data from this UTC time. By default from their start.")
    endtime: UTCDateTime | None = option(None, utc_time, "Use data until this UTC time. By default until their end.")
    response: bool = option(
        True, switch, "Remove the instruments' responses. Pass False for data that were corrected elsewhere."
    )
    vertical: str | None = option(
        None,
        seed_codes,
        "The code of the vertical channel, or its last character, such as 'DP2' or '2'. It overrides the metadata. "
        "By default the vertical is found from the metadata, or else from the channel codes, or else from the data.",
    )
    match: str = option(
        "code",
        OneOf(("code", "order")),
        "How traces find their stations. With 'order', traces that have no station code, as in SEG-2 and SEG-Y "
        "files, take the inventory's stations in turn.",
    )

    @property
    def band(self) -> tuple[float | None, float | None]:
        """The lowest and highest frequency asked for, by `frequencies` or by `fmin` and `fmax`."""
        return (self.frequencies[0], self.frequencies[-1]) if self.frequencies else (self.fmin, self.fmax)

    def out_of_range(self, velocity: Array, slowest: float = 0, fastest: float = np.inf) -> Array:
        """`slowest` and `fastest` serve where `vmin` and `vmax` are not given."""
        return (velocity < (self.vmin or slowest)) | (velocity > (self.vmax or fastest))


@dataclass(frozen=True, kw_only=True)
class ModeSettings(DataSettings):
    mode: int = option(0, whole, "The mode wanted: 0 is the fundamental, and 1 the first overtone.")


ALL_DATA = DataSettings()


def only(options: Options, names: Iterable[str]) -> dict[str, Any]:
    return {name: options[name] for name in names if name in options}


def _without_none(options: Options) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def check_names(caller: str, names: Iterable[str], allowed: Iterable[str]) -> None:
    allowed = sorted(set(allowed))
    for name in names:
        if name not in allowed:
            hint = "".join(f" Did you mean {close}?" for close in get_close_matches(name, allowed, 1))
            offer = f" It takes: {', '.join(allowed)}" if allowed else ""
            raise OptionError(f"{caller} has no option {name!r}.{hint}{offer}")


def check_values(options: Options, owners: Iterable[type[Settings]]) -> dict[str, Any]:
    """The options that are not None, in their canonical form. Each must belong to one of `owners`."""
    checks = {name: item.metadata["check"] for owner in owners for name, item in owner.options().items()}
    given = {name: checks[name](name, value) for name, value in _without_none(options).items()}
    ranges = [("vmin", "vmax"), ("starttime", "endtime")]
    if "frequencies" not in given:
        ranges.insert(0, ("fmin", "fmax"))
    for low, high in ranges:
        if low in given and high in given and not given[low] < given[high]:
            raise OptionError(f"{low} ({given[low]}) must be less than {high} ({given[high]})")
    if "vmax" in given:
        warn_of_kilometres("vmax", given["vmax"])
    return given
