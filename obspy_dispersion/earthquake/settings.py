"""The options of the earthquake estimators."""

from dataclasses import dataclass

from obspy_dispersion.core.checks import OneOf, switch
from obspy_dispersion.core.errors import OptionError
from obspy_dispersion.core.settings import form_option, option
from obspy_dispersion.trains.train import TrainSettings


@dataclass(frozen=True, kw_only=True)
class EarthquakeSettings(TrainSettings):
    form: str = form_option(
        "'stable' windows each record period by period, and fits a curved wavefront to the stations that agree. "
        "'paper' transforms the records whole, and fits a plane wave to all the stations alike.",
    )

    @property
    def as_published(self) -> bool:
        return self.form == "paper"

    @property
    def tapered(self) -> bool:
        return not self.as_published


@dataclass(frozen=True, kw_only=True)
class TwoStationSettings(EarthquakeSettings):
    technique: str = option(
        "correlogram",
        OneOf(("correlogram", "phase-comparison")),
        "Take the phase difference from the cross-correlogram, windowed around its peak, or subtract the two "
        "records' phases (Satô's phase comparison).",
    )
    taper: bool = option(
        True,
        switch,
        "Window each record around its group arrival, period by period. False uses the records whole, as the paper's "
        "form always does.",
    )

    @property
    def tapered(self) -> bool:
        if self.as_published and self.given.get("taper"):
            raise OptionError("form='paper' uses the records whole. Leave out taper=True, and cut them with taper()")
        return self.taper and not self.as_published
