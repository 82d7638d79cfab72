import itertools

import numpy as np
import pytest

from obspy_dispersion.picking.ridge import climb, track_ridge


@pytest.mark.parametrize("seed", range(12))
def test_no_path_beats_the_one_tracked(seed):
    rng = np.random.default_rng(seed)
    image, slack = rng.random((4, 7)), rng.integers(0, 9 if seed % 2 else 3, 3)

    def merit(paths):
        return image[np.arange(4), paths].sum(axis=-1) - 0.3 * np.maximum(np.abs(np.diff(paths)) - slack, 0).sum(
            axis=-1
        )

    every_path = np.array(list(itertools.product(range(7), repeat=4)))
    assert merit(track_ridge(image, slack, 0.3)) == pytest.approx(merit(every_path).max())


def test_climbing_stays_in_its_own_row():
    image = np.array([[3.0, 2, 1, 0], [0, 1, 2, 3], [0, 2, 1, 5], [0, 2, 1, 5]])
    assert climb(image, np.array([3, 0, 0, 2])).tolist() == [0, 3, 1, 3]
