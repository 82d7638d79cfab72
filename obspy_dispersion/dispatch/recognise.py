"""What the data are."""

from typing import Any

from obspy import Stream

from obspy_dispersion.core.settings import Options
from obspy_dispersion.ingest.channels import as_stream
from obspy_dispersion.ingest.correlation import is_correlation
from obspy_dispersion.ingest.impact import holds_blows
from obspy_dispersion.ingest.origin import has_earthquake_header
from obspy_dispersion.spectra.cross_spectra import CrossSpectra


def recognise(data: Stream | CrossSpectra, event: Any, options: Options) -> tuple[str, str]:
    """The data type by the first rule that applies, and that rule in words."""
    if isinstance(data, CrossSpectra):
        return "noise", "cross-spectra were given"
    stream = as_stream(data)
    if event is not None:
        return "earthquake", "an event was given"
    if all(map(is_correlation, stream)):
        return "correlation", "the headers hold both positions and the lags are symmetric"
    if mixed := next((trace.id for trace in stream if is_correlation(trace)), None):
        other = next(trace.id for trace in stream if not is_correlation(trace))
        return "mixed", f"{mixed} looks like a correlation and {other} does not"
    if any(map(has_earthquake_header, stream)):
        return "earthquake", "the SAC headers hold an origin"
    if given := next((name for name in ("offsets", "source") if options.get(name) is not None), None):
        return "shot", f"the option {given} was given"
    if holds_blows(stream):
        return "shot", "each of these SEG-2, SEG-Y or SU records holds a blow"
    return "noise", "no event was given"
