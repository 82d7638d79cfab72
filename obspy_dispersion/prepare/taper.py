"""Cut records to their surface waves, with both ends brought to zero."""

from typing import Any

import numpy as np
from obspy import Inventory, Stream

from obspy_dispersion.core.errors import DispersionError, warn
from obspy_dispersion.core.options import Options, band_limits, check_options, only
from obspy_dispersion.core.sensor import Source
from obspy_dispersion.picking.tapers import detrend, end_taper
from obspy_dispersion.prepare.channels import Channel, as_stream, read_channels
from obspy_dispersion.prepare.equalize import new_trace
from obspy_dispersion.prepare.metadata import position_problem
from obspy_dispersion.prepare.origin import excitation_of
from obspy_dispersion.prepare.project import has_epicentre, path_of
from obspy_dispersion.prepare.records import TRANSIENT_OPTIONS
from obspy_dispersion.prepare.segments import Segment, cut, join
from obspy_dispersion.prepare.train import find_train

RAMP = 0.1  # of the window at each end
STRONG = 0.05  # of the train's largest amplitude; weaker periods do not widen the window


def taper(stream: Stream, inventory: Inventory | None = None, event: Any = None, **options: Any) -> Stream:
    """A new Stream, each trace cut to the surface-wave window, detrended, and brought to zero by half cosines.

    The window is found from the data (for `wave`, from `fmin` to `fmax`), or given by the group velocities `vmin`
    and `vmax`, or by `starttime` and `endtime`. The ramps take the outer tenths of a given window, and lie outside a
    found one. Units are unchanged. A record with a gap in the window, or that misses it, is left out with a warning.

    >>> import obspy_dispersion as od
    >>> event = od.synthetic.origin(0, 0)
    >>> stream, inventory = od.synthetic.earthquake([(0, 40)], lambda f: 4100 - 1e4 * f, event)
    >>> cut = od.taper(stream, inventory, event)[0]
    >>> cut.stats.npts < stream[0].stats.npts / 2, float(abs(cut.data[0]) + abs(cut.data[-1]))
    (True, 0.0)
    """
    options = check_options("taper", options, TRANSIENT_OPTIONS)
    source = excitation_of(event, as_stream(stream)).source
    given = only(options, ("vmin", "vmax", "starttime", "endtime"))
    if not given:
        _require_origin(source)
        options = _found_velocities(stream, inventory, event, options)
    headers, result, problems = {trace.id: trace.stats for trace in as_stream(stream)}, Stream(), []
    for channel in read_channels(stream, inventory, {}):
        start, end = _window(channel, source, options)
        parts = join(cut(channel.segments, start, end))
        if len(parts) != 1 or parts[0].data.size < 4 or not channel.is_finite:
            problems.append(
                f"{channel.id}: {'a gap or NaN in' if parts else 'the record misses'} the surface-wave window"
            )
            continue
        data = detrend(parts[0].data) * end_taper(parts[0].data.size, RAMP * parts[0].data.size)
        result += new_trace(
            headers[channel.id], Segment(parts[0].start, parts[0].rate, data), "obspy-dispersion: taper()"
        )
    if not result:
        raise DispersionError(f"{'; '.join(problems[:4])}. Check the event and the records' times")
    for problem in problems:
        warn(f"left out {problem}")
    return result


def _require_origin(source: Source | None) -> Source:
    if source is None or source.time is None or not has_epicentre(source):
        raise DispersionError(
            "the window needs an origin time and an epicentre. Pass the event, or starttime and endtime"
        )
    return source


def _found_velocities(stream: Stream, inventory: Inventory | None, event: Any, options: Options) -> Options:
    train = find_train(stream, inventory, event, options, 1, "taper")
    low, high = band_limits(options)
    band = train.on_ridge & (train.frequency >= (low or 0)) & (train.frequency <= (high or np.inf))
    if not band.any():
        raise DispersionError(
            "no surface-wave train stands above the noise. Give vmin and vmax, or starttime and endtime"
        )
    amplitude = np.median(np.abs(train.observe()[0]), axis=0)
    band &= amplitude >= STRONG * amplitude[band].max()
    first, last = (train.arrival[0] - train.reach)[band].min(), (train.arrival[0] + train.reach)[band].max()
    margin = (last - first) * RAMP / (1 - 2 * RAMP)
    distance = train.path.distance[0]
    return {"vmax": distance / max(first - margin, last / 100), "vmin": distance / (last + margin)}


def _window(channel: Channel, source: Source | None, options: Options) -> tuple[int | None, int | None]:
    ends = [options[name].ns if name in options else None for name in ("starttime", "endtime")]
    for side, name in enumerate(("vmax", "vmin")):
        if name in options and ends[side] is None:
            origin = _require_origin(source)
            if problem := position_problem(channel.metadata):
                raise DispersionError(f"{channel.id}: {problem}")
            distance = path_of([channel.metadata.sensor], origin).distance[0]
            ends[side] = (origin.time + distance / options[name]).ns
    return ends[0], ends[1]
