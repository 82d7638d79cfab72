"""The one ridge tracker: the best continuous path through an image, and the peaks along it."""

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.robust import ratio


def track_ridge(image: Array, slack: Array | float, cost: float, drift: Array | float = 0.0) -> Array:
    """A column for each row, maximising the sum of `image` along the path (Viterbi's algorithm).

    From one row to the next the path moves by `drift` ± `slack` columns for free, and pays `cost` for each
    column beyond. Both may differ from step to step.
    """
    rows, size = image.shape
    steps = max(rows - 1, 0)
    slacks = np.rint(np.broadcast_to(slack, steps)).astype(int).tolist()
    drifts = np.rint(np.broadcast_to(drift, steps)).astype(int).tolist()
    columns = np.arange(size)
    penalty = cost * columns
    # Forward: the best sum of a path that ends at each cell. The cost is linear, so running maxima find it.
    best = np.array(image, float)
    for row in range(1, rows):
        near = _greatest_within(best[row - 1], slacks[row - 1])
        from_left = np.fmax.accumulate(near + penalty) - penalty
        from_right = np.fmax.accumulate((near - penalty)[::-1])[::-1] + penalty
        reached = np.maximum(from_left, from_right)
        best[row] += reached.take(columns - drifts[row - 1], mode="clip") if drifts[row - 1] else reached
    # Backward: the path that gave the best sum.
    jumps = np.abs(np.arange(1 - size, size))
    jump_costs = {free: cost * np.maximum(jumps - free, 0) for free in set(slacks)}
    path = [int(best[-1].argmax())]
    for row in range(rows - 2, -1, -1):
        first = size - 1 - min(max(path[-1] - drifts[row], 0), size - 1)
        path.append(int((best[row] - jump_costs[slacks[row]][first : first + size]).argmax()))
    return np.array(path[::-1])


def _greatest_within(values: Array, reach: int) -> Array:
    """SciPy's `maximum_filter1d`, which takes several times as long on one short row."""
    greatest = np.empty(values.size + 2 * reach)
    greatest.fill(-np.inf)
    greatest[reach : reach + values.size] = values
    while (missing := greatest.size - values.size) > 0:
        shift = min(missing, 2 * reach + 1 - missing)  # doubles the window, until it is wide enough
        greatest = np.maximum(greatest[:-shift], greatest[shift:])
    return greatest


def local_maxima(image: Array) -> Array:
    """True at each peak along the last axis, the edges included."""
    peaks = image > -np.inf
    peaks[..., 1:] &= image[..., 1:] > image[..., :-1]
    peaks[..., :-1] &= image[..., :-1] >= image[..., 1:]
    return peaks


def climb(image: Array, start: Array) -> Array:
    """In each row, the peak that is reached by going uphill from `start`."""
    rows = np.arange(len(image))
    left, right = _nearest_marks(local_maxima(image), start, start)
    rising = image[rows, np.minimum(start + 1, image.shape[1] - 1)] > image[rows, start]
    return np.where(rising, right, left)


def _nearest_marks(marked: Array, before: Array, after: Array) -> tuple[Array, Array]:
    """In each row, the last marked column up to `before` and the first from `after` on; or else the edges."""
    size = marked.shape[1]
    row_start = size * np.arange(len(marked))
    cells = np.concatenate([[-1], np.flatnonzero(marked), [marked.size]])
    left = cells[cells.searchsorted(row_start + np.maximum(before, 0), "right") - 1] - row_start
    right = cells[cells.searchsorted(row_start + after)] - row_start
    return np.maximum(left, 0), np.minimum(right, size - 1)


def refine_peak(image: Array, column: Array) -> Array:
    """The fractional column of each row's peak, from the parabola through it and its neighbours."""
    rows = np.arange(len(image))
    inner = np.clip(column, 1, image.shape[1] - 2)
    before, at, after = (image[rows, inner + step] for step in (-1, 0, 1))
    shift = np.clip(ratio(after - before, 2 * (2 * at - before - after), 0), -1, 1)
    return column + np.where(inner == column, shift, 0)


def best_rival(image: Array, column: Array, apart: Array | float) -> Array:
    """The height of each row's best other peak, more than `apart` columns away; -inf if there is none."""
    distant = np.abs(np.arange(image.shape[1]) - column[:, None]) > np.reshape(apart, (-1, 1))
    return np.where(local_maxima(image) & distant, image, -np.inf).max(axis=1)


def valley_ratio(image: Array, columns: Array) -> Array:
    """The higher of the valleys beside each row's peak, over the peak."""
    rows = np.arange(len(image))
    sides = _nearest_marks(local_maxima(-image), columns - 1, columns + 1)
    inner = [np.where((side > 0) & (side < image.shape[1] - 1), image[rows, side], 0) for side in sides]
    return ratio(np.maximum(*inner), image[rows, columns], 0)
