"""Fit the network of `picking/fundamental.py` by Adam (Kingma and Ba 2015), with its gradient written out."""

import numpy as np
from scipy.special import expit

from obspy_dispersion.picking.fundamental import LAYER_REACHES, Network

UNITS = 32
BATCH = 32  # ridges
STEP = 4e-3
DECAY = 0.1  # of the weights, per unit of step


def affine(values, matrix):
    return values @ matrix[:-1] + matrix[-1]


def affine_gradient(values, slope):
    return np.vstack([values.T @ slope, slope.sum(axis=0)])


def gradient(network, batch):
    """The weighted cross-entropy of (features, label, weight) for some ridges, and its gradient."""
    features, label, weight = (np.concatenate(part, dtype=np.float32) for part in zip(*batch, strict=True))
    ridge = np.repeat(np.arange(len(batch)), [len(example[1]) for example in batch])
    member = (ridge == np.arange(len(batch))[:, None]).astype(np.float32)
    average = member * features[:, 0] / (member @ features[:, 0])[:, None]
    state = start = np.maximum(affine(features, network.first), 0)
    steps = []
    for reach, layer in zip(LAYER_REACHES, network.layers, strict=True):
        below, itself, above, mean = np.split(layer[:-1], 4)
        same = (ridge[reach:] == ridge[:-reach])[:, None].astype(np.float32)
        total = state @ itself + (average @ state @ mean + layer[-1])[ridge]
        total[reach:] += state[:-reach] @ below * same
        total[:-reach] += state[reach:] @ above * same
        steps.append((reach, layer, same, state, total > 0))
        state = state + np.maximum(total, 0)
    odds = affine(state, network.last)[:, 0]
    slope = (weight * (expit(odds) - label))[:, None]
    last, layers = affine_gradient(state, slope), []
    slope = slope * network.last[:-1, 0]
    for reach, layer, same, state, active in steps[::-1]:
        below, itself, above, mean = np.split(layer[:-1], 4)
        inner = slope * active
        up, down, pooled = inner[reach:] * same, inner[:-reach] * same, member @ inner
        parts = [state[:-reach].T @ up, state.T @ inner, state[reach:].T @ down]
        layers.insert(0, np.vstack([*parts, affine_gradient(average @ state, pooled)]))
        slope = slope + inner @ itself.T + average.T @ (pooled @ mean.T)
        slope[:-reach] += up @ below.T
        slope[reach:] += down @ above.T
    loss = weight @ (np.logaddexp(0, odds) - label * odds)
    return loss, Network(affine_gradient(features, slope * (start > 0)), np.array(layers), last)


def fit(examples, epochs):
    rng = np.random.default_rng(0)
    shapes = [(examples[0][0].shape[1] + 1, UNITS), (len(LAYER_REACHES), 4 * UNITS + 1, UNITS), (UNITS + 1, 1)]
    network = Network(*(np.float32(rng.normal(0, 0.6 / np.sqrt(shape[-2]), shape)) for shape in shapes))
    means, squares = ([np.zeros_like(matrix) for matrix in network] for _ in range(2))
    batches = len(examples) // BATCH
    for epoch in range(epochs):
        total = 0
        for index, chosen in enumerate(np.array_split(rng.permutation(len(examples)), batches)):
            loss, slopes = gradient(network, [examples[at] for at in chosen])
            total += loss
            count = epoch * batches + index + 1
            step = STEP * min(count / 200, 1) * (1 - count / (epochs * batches))
            for matrix, slope, mean, square in zip(network, slopes, means, squares, strict=True):
                mean += 0.1 * (slope - mean)
                square += max(0.005, 1 / count) * (slope**2 - square)
                matrix -= step * (mean / (np.sqrt(square) + 1e-6) + DECAY * matrix)
        print(
            f"pass {epoch + 1}: cross-entropy {total / sum(example[2].sum() for example in examples):.4f}", flush=True
        )
    return network
