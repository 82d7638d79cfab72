"""What the data are."""

from typing import Any

from obspy import Stream

from obspy_dispersion.prepare.channels import as_stream
from obspy_dispersion.prepare.origin import has_earthquake_header
from obspy_dispersion.spectra.cross_spectra import CrossSpectra


def recognise(data: Stream | CrossSpectra, event: Any) -> tuple[str, str]:
    """The data type by the first rule that applies, and that rule in words."""
    if isinstance(data, CrossSpectra):
        return "noise", "cross-spectra were given"
    stream = as_stream(data)
    if event is not None:
        return "earthquake", "an event was given"
    if any(map(has_earthquake_header, stream)):
        return "earthquake", "the SAC headers hold an origin"
    return "noise", "no event was given"
