"""How likely it is that a point of a ridge is the fundamental mode's arrival.

A small convolutional network reads the ridge's `Surroundings` along frequency. `tests/benchmarks/learn_fundamental.py`
fits it to simulated records of layered ground with overtones, coda, echoes, body waves and holes.
"""

import json
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.picking.modes import LEAST_CHAIN_ROWS, Modes, Ridge, strays, with_overtones
from obspy_dispersion.picking.surroundings import Surroundings

LAYER_REACHES = (1, 2, 4, 8, 16)  # rows to each side that each layer reads; together, two and a half octaves
# Below it a point is in doubt. On seeds 0 to 599 of `modes_in_one_record.py`, more costs many right points.
LEAST_BELIEF = 0.8


class Network(NamedTuple):
    """Each matrix has its bias as its last row."""

    first: Array  # (feature + 1, unit)
    layers: Array  # (layer, 4 × unit + 1, unit): of the row below, the row itself, the row above and the ridge's mean
    last: Array  # (unit + 1, 1)

    def log_odds(self, features: Array) -> Array:
        """For each row of one ridge's `features`."""
        on_ridge = features[:, 0] / features[:, 0].sum()
        state = np.maximum(_affine(features, self.first), 0)
        for reach, layer in zip(LAYER_REACHES, self.layers, strict=True):
            padded = np.pad(state, [(reach, reach), (0, 0)])
            mean = np.broadcast_to(on_ridge @ state, state.shape)
            read = np.hstack([padded[: len(state)], state, padded[2 * reach :], mean])
            state = state + np.maximum(_affine(read, layer), 0)
        return _affine(state, self.last)[:, 0]


def _affine(values: Array, matrix: Array) -> Array:
    return values @ matrix[:-1] + matrix[-1]


@cache
def learned_network() -> Network:
    stored = json.loads(files("obspy_dispersion.picking").joinpath("fundamental.json").read_text("utf-8"))
    return Network(*(np.array(stored[name]) for name in Network._fields))


def belief(ridge: Ridge, surroundings: Surroundings) -> Array:
    """At each of the image's frequencies, the chance that the ridge gives the fundamental's velocity."""
    chance = np.zeros(surroundings.frequency.size)
    chance[surroundings.rows_near(ridge)] = expit(learned_network().log_odds(surroundings.of(ridge)))
    return chance


def _beliefs(ridges: list[Ridge], surroundings: Surroundings) -> list[Array]:
    """Each ridge's `belief`, given that no stray is the fundamental: what a stray had goes to the strongest ridge."""
    beliefs = [belief(ridge, surroundings) for ridge in ridges]
    freed = 0.0
    for index in np.flatnonzero(strays(ridges, surroundings.amplitude, surroundings.transverse)):
        freed = max(freed, float(np.median(beliefs[index][ridges[index].rows])))
        beliefs[index] = np.zeros_like(beliefs[index])
    beliefs[0] = beliefs[0] + freed * (1 - beliefs[0])
    return beliefs


def weigh_modes(ridges: list[Ridge], surroundings: Surroundings) -> tuple[Modes, Array]:
    """The modes among `ridges`, and at each frequency whether the fundamental is in doubt there.

    The fundamental is the ridge with the most belief. Where a hole or an overtone has broken it, other ridges carry it
    on, over the rows in which they are believed and it is not.
    """
    size = surroundings.frequency.size
    if not ridges:
        return Modes([], False), np.zeros(size, bool)
    beliefs = _beliefs(ridges, surroundings)
    order = np.argsort([-np.sum(chance[ridge.rows]) for ridge, chance in zip(ridges, beliefs, strict=True)])
    columns, chance, taken = np.full(size, -1), beliefs[order[0]].copy(), np.zeros(size, bool)
    for index in order:
        ridge = ridges[index]
        believed = ridge.rows[(beliefs[index][ridge.rows] >= LEAST_BELIEF) & ~taken[ridge.rows]]
        if index == order[0]:
            columns[ridge.rows] = ridge.columns
        elif believed.size >= LEAST_CHAIN_ROWS:
            free = ~taken & (beliefs[index] > chance)
            chance[free], columns[free] = beliefs[index][free], -1
            columns[ridge.rows[free[ridge.rows]]] = ridge.columns[free[ridge.rows]]
        else:
            continue
        if believed.size:
            taken[believed[0] : believed[-1] + 1] = True
    rows = np.flatnonzero(columns >= 0)
    rest = [(ridge, columns[ridge.rows] != ridge.columns) for ridge in ridges]
    others = [Ridge(ridge.rows[own], ridge.columns[own]) for ridge, own in rest if 2 * own.sum() > own.size]
    modes = with_overtones(Ridge(rows, columns[rows]), others, surroundings.amplitude)
    return Modes(modes, len(ridges) > 1 and not taken.any()), chance < LEAST_BELIEF
