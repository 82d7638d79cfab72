"""Run the group-velocity estimators on each record, and check them against each other."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from obspy import Inventory, Stream

from obspy_dispersion.core.combine import merge, stack
from obspy_dispersion.core.curve import DispersionCurve
from obspy_dispersion.core.errors import OptionError
from obspy_dispersion.core.flags import Flag
from obspy_dispersion.core.options import Options
from obspy_dispersion.core.work import with_progress
from obspy_dispersion.dispatch.batch import attempt, fill_failures
from obspy_dispersion.group.ftan import ftan_curve
from obspy_dispersion.group.ifa import ifa_curve, spectrogram_of
from obspy_dispersion.group.record import GroupRecord, group_record


def both_methods(record: GroupRecord) -> list[DispersionCurve]:
    """`ftan`, then `ifa`, for each mode found. Where both are valid and differ, both are flagged."""
    options, spectrogram, curves = record.records.options, spectrogram_of(record), []
    for mode in [options["mode"]] if "mode" in options else range(max(1, len(record.modes))):
        pair = [ftan_curve(record, mode), ifa_curve(record, spectrogram, mode)]
        # The source's duration moves both alike, and so is no reason to expect them to differ.
        points = stack(pair)
        own = np.sqrt(
            np.maximum(points.sigma**2 - (record.delay_error * points.velocity**2 / record.distance) ** 2, 1e-12)
        )
        clash = merge(points._replace(sigma=own)).flags & Flag.DISAGREEMENT
        curves += [replace(curve, flags=curve.flags | clash) for curve in pair]
    return curves


def _one_method(record: GroupRecord, method: str) -> list[DispersionCurve]:
    options = record.records.options
    if method == "ftan":
        return [ftan_curve(replace(record, alpha=options.get("alpha")), options.get("mode", 0))]
    return [ifa_curve(record, spectrogram_of(record), options.get("mode", 0))]


def group_curves(
    parts: Sequence[Stream], inventory: Inventory | None, event: Any, method: str, options: Options
) -> list[DispersionCurve]:
    """`parts` are stations or correlations."""
    if method == "auto":
        if "alpha" in options:
            raise OptionError("alpha means one thing to ftan and another to ifa. Choose the method")
        return both_methods(group_record(parts[0], inventory, event, options))
    shown = with_progress(parts, method, options.get("progress", False))
    results = [
        attempt(lambda part: _one_method(group_record(part, inventory, event, options), method), part) for part in shown
    ]
    return fill_failures(results, [[trace.id for trace in part] for part in parts])
