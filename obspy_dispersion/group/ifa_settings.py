"""The options of IFA."""

from dataclasses import dataclass

from obspy_dispersion.core.checks import OneOf, positive, whole
from obspy_dispersion.core.errors import OptionError
from obspy_dispersion.core.settings import form_option, option
from obspy_dispersion.group.record import GroupSettings


@dataclass(frozen=True, kw_only=True)
class IfaSettings(GroupSettings):
    form: str = form_option(
        "'stable' normalises the step, and works an octave at a time in both directions. 'paper' is one pass with a "
        "fixed step over the wave train, and raises an error if a given alpha makes it diverge.",
    )
    filter_length: int | None = option(
        None,
        whole,
        "The filter's length L, in samples, from 2 to 200. By default the stable form takes 20, or less on a short "
        "path; the paper's form spans the band's middle period, with 10 to 30.",
    )
    alpha: float | None = option(
        None,
        positive,
        "The rate of adaptation α, between 0 and 2. By default 0.2 in the paper's form, or less where that would "
        "diverge; the stable form chooses one for each band.",
    )
    start: str = option(
        "unit",
        OneOf(("unit", "normal-equations")),
        "The first filter: (1, 0, 0, ...), or the solution of the normal equations for the whole record.",
    )
    delta: float | None = option(
        None,
        positive,
        "The sampling interval Δt of the paper's form, in s. By default a seventh of the band's shortest period, and "
        "no less than the record's own.",
    )

    def checked_length(self, default: float) -> int:
        """`filter_length`, or else `default`. It refuses an L or an α that is out of range."""
        length = int(default if self.filter_length is None else self.filter_length)
        if not 2 <= length <= 200 or (self.alpha or 0) >= 2:
            raise OptionError("filter_length must be from 2 to 200, and alpha between 0 and 2")
        return length
