"""Learn `picking/fundamental.json` from the simulated records of `training_records.py`. It needs disba.

No field record enters it. It takes about ten minutes, and overwrites the package's file.
"""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from fit_network import fit
from training_records import training_record

import obspy_dispersion as od
from obspy_dispersion.group.ftan import FtanSettings, ridge_points
from obspy_dispersion.group.record import group_record
from obspy_dispersion.picking.modes import Modes, with_overtones

SEEDS = range(1000, 18_000)
EPOCHS = 14
CLOSE = 0.04  # a point is right within this share of the truth, or within SIGMAS standard errors
SIGMAS = 2.5
# The weight of a record in which no ridge is the fundamental. The field has fewer of them (by judgement).
HIDDEN_WEIGHT = 0.4
NEARLY_VALID = od.Flag.MODE_OVERLAP | od.Flag.SPECTRAL_HOLE | od.Flag.JUMP


def examples(seed):
    """For each ridge of one record: its surroundings, and at each row its miss, its error and its flags as mode 0."""
    trace, options, truth = training_record(seed)
    settings = FtanSettings(**options)
    try:
        record = replace(group_record(trace, None, None, settings), alpha=settings.alpha)
        surroundings = record.image.surroundings(record.frequency, record.records.wave)
        for ridge in record.ridges:
            vars(record)["numbering"] = Modes(with_overtones(ridge, record.ridges, record.image.amplitude), False)
            rows = surroundings.rows_near(ridge)
            velocity, sigma, flags = (values[rows] for values in ridge_points(record, ridge, None, False)[0])
            true = truth(record.frequency[rows])
            outcome = np.array([np.abs(velocity / true - 1), sigma / true, flags], np.float32).T
            yield surroundings.of(ridge).astype(np.float16), outcome
    except od.DispersionError:
        return


def labelled(features, outcome):
    """The features, whether each row is right, and its weight. Rows that other rules flag anyway count for less."""
    miss, sigma, flags = outcome.T
    valid, nearly = flags == 0, flags.astype(int) & ~int(NEARLY_VALID) == 0
    right = miss <= np.maximum(CLOSE, SIGMAS * np.where(valid, sigma, np.minimum(sigma, CLOSE)))
    return features, np.float32(right), np.float32(np.isfinite(miss) * np.select([valid, nearly], [1, 0.3], 0.05))


def weighted(ridges):
    """The labelled `ridges` of one record."""
    shows = any(np.sum(right * weight) >= 3 for _, right, weight in ridges)
    return [(features, right, weight * (1 if shows else HIDDEN_WEIGHT)) for features, right, weight in ridges]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    records = (weighted([labelled(*example) for example in examples(seed)]) for seed in SEEDS)
    network = fit([ridge for record in records for ridge in record], EPOCHS)
    stored = {name: matrix.astype(float).round(3).tolist() for name, matrix in network._asdict().items()}
    (Path(od.__file__).parent / "picking/fundamental.json").write_text(json.dumps(stored, separators=(",", ":")) + "\n")
