"""Run the group-velocity estimators on each record, and check them against each other."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from obspy import Inventory, Stream

from obspy_dispersion.core.errors import OptionError
from obspy_dispersion.core.progress import with_progress
from obspy_dispersion.core.settings import Options
from obspy_dispersion.dispatch.batch import attempt, fill_failures
from obspy_dispersion.dispatch.methods import Method
from obspy_dispersion.group.ftan import FtanSettings, ftan_curves
from obspy_dispersion.group.ifa import ifa_curves
from obspy_dispersion.group.ifa_settings import IfaSettings
from obspy_dispersion.group.record import GroupRecord, GroupSettings, group_record
from obspy_dispersion.results.combine import merge
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.flags import Flag
from obspy_dispersion.results.points import stack


def cross_checked_curves(record: GroupRecord, settings: GroupSettings) -> list[DispersionCurve]:
    """Each method's curve for each mode that either finds. Where they are valid and differ, all are flagged."""
    modes = [settings.mode] if "mode" in settings.given else None
    by_ifa = ifa_curves(record, IfaSettings.of(settings.given), modes)  # it knows the modes of both images
    by_method = ftan_curves(record, FtanSettings.of(settings.given), [curve.mode for curve in by_ifa]), by_ifa
    curves = []
    for views in zip(*by_method, strict=True):
        points = stack(views)
        # The source's duration moves all alike, and so is no reason to expect them to differ.
        common = record.delay_error * points.velocity**2 / record.distance
        own = np.sqrt(np.maximum(points.sigma**2 - common**2, 1e-12))
        clash = merge(points._replace(sigma=own)).points.flags & Flag.DISAGREEMENT
        curves += [replace(curve, flags=curve.flags | clash) for curve in views]
    return curves


def group_curves(
    parts: Sequence[Stream], inventory: Inventory | None, event: Any, method: Method | None, options: Options
) -> list[DispersionCurve]:
    """`parts` are stations or correlations. With no `method` there is one part, which all the methods measure."""
    settings = GroupSettings.of(options)
    if method is None:
        if "alpha" in options:
            raise OptionError("alpha means one thing to ftan and another to ifa. Choose the method")
        return cross_checked_curves(group_record(parts[0], inventory, event, settings), settings)

    def measured(part: Stream) -> list[DispersionCurve]:
        record = group_record(part, inventory, event, settings)
        return list(method.estimate(record, method.settings.of(options), [settings.mode]))

    results = [attempt(measured, part) for part in with_progress(parts, method.name, settings.progress)]
    return fill_failures(results, [[trace.id for trace in part] for part in parts])
