"""The options of `aki`."""

from dataclasses import dataclass
from typing import Any, Self

from obspy_dispersion.core.checks import OneOf, checked_where_used, positive, switch
from obspy_dispersion.core.errors import OptionError
from obspy_dispersion.core.settings import form_option, option
from obspy_dispersion.ingest.correlation import CorrelationSettings
from obspy_dispersion.picking.guide import GuideSettings
from obspy_dispersion.spectra.settings import ENGINE_OPTIONS, StackSettings

STACKING_OPTIONS = (*ENGINE_OPTIONS, "component")
# The options that each type of data has no use for.
UNUSED_OPTIONS = {"correlation": STACKING_OPTIONS, "noise": ("distance",)}


@dataclass(frozen=True, kw_only=True)
class AkiSettings(StackSettings, CorrelationSettings, GuideSettings):
    """The options of the stack, of reading a correlation, and of the fit."""

    technique: str = option(
        "waveform",
        OneOf(("waveform", "zero-crossings")),
        "Fit the whole spectrum (Menke 2013), or read the velocity at its zero crossings (Ekström, Abers and Webb "
        "2009).",
    )
    form: str = form_option(
        "'paper' is the method of Menke's (2013) note. It counts the zero crossings one by one, and then fits a "
        "velocity at each frequency and a single amplitude. It mutes no lag, takes each pair on its own, and needs "
        "`vmin`, `vmax` and the band.",
    )
    smoothing: float | None = option(
        None,
        positive,
        "The curvature d² ln c / d (ln f)² that the fit expects, with no unit. By default the likeliest for the data. "
        "With form='paper' it is Menke's σ_h, in m/s per (rad/s)² and per unit of the spectrum, and by default that of "
        "his script, scaled to the data.",
    )
    crossing_constraint: bool = option(False, switch, "Also draw the fit toward the zero crossings.")
    executor: Any = option(
        None,
        checked_where_used,
        "A ``concurrent.futures`` executor or a Dask client, on which the pairs are fitted. By default 100 pairs "
        "or more are shared among this machine's cores, or as many of them as OMP_NUM_THREADS allows.",
    )

    @property
    def recorded(self) -> dict[str, Any]:
        """The options that a curve keeps, given or not."""
        return {"technique": self.technique, "form": self.form, "crossing_constraint": self.crossing_constraint}

    def check_technique(self) -> None:
        if self.technique == "zero-crossings" and self.frequencies:
            raise OptionError(
                "zero crossings fall at their own frequencies. Give fmin and fmax in place of frequencies"
            )

    def for_fit(self) -> Self:
        """Without the options that the stack has used up, or the executor, which cannot be sent to its workers."""
        return self.changed(data_type=None, executor=None, **dict.fromkeys(STACKING_OPTIONS, None))
