import warnings
from dataclasses import replace

import numpy as np
from training_records import training_record

import obspy_dispersion as od
from obspy_dispersion.group.ftan import FtanSettings, ftan_curves
from obspy_dispersion.group.record import group_record
from obspy_dispersion.picking.modes import Modes, with_overtones


def examples(seed):
    """For each ridge of one record: its surroundings, and at each row its miss, its error and its flags as mode 0."""
    trace, options, truth = training_record(seed)
    settings = FtanSettings(**options)
    try:
        record = replace(group_record(trace, None, None, settings), alpha=settings.alpha)
        surroundings = record.image.surroundings(record.frequency, record.records.wave)
        for ridge in record.ridges:
            modes = Modes(with_overtones(ridge, record.ridges, record.image.amplitude), False)
            vars(record)["_weighed"] = modes, np.zeros(record.frequency.size, bool)
            curve = ftan_curves(record, FtanSettings(), [0])[0]
            rows = surroundings.rows_near(ridge)
            true = truth(curve.frequency[rows])
            outcome = [np.abs(curve.velocity[rows] / true - 1), curve.sigma[rows] / true, curve.flags[rows]]
            yield surroundings.of(ridge).astype(np.float16), np.array(outcome, np.float32).T
    except od.DispersionError:
        return
