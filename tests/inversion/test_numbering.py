from dataclasses import replace

import numpy as np
import pytest

import obspy_dispersion as od

SITE = od.VelocityModel([5, 15], [160, 280, 600], vp=[320, 560, 1200])
KNOWN = {"layers": 2, "poisson": 1 / 3}


def fundamental():
    return od.forward(SITE, np.geomspace(4, 40, 16))


def ridge(mode):
    return od.forward(SITE, np.geomspace(20, 40, 6), mode=mode)


def test_a_right_number_is_not_questioned():
    result = od.invert([fundamental(), ridge(1)], **KNOWN)
    assert [curve.mode for curve in result.observed] == [0, 1]
    assert not result.notes


@pytest.mark.parametrize(("method", "modes_used"), [("picked", [0, 1]), ("fj", [0])])
def test_a_ridge_that_fits_another_number_better_is_named(method, modes_used):
    with pytest.warns(od.DispersionWarning):
        result = od.invert([fundamental(), replace(ridge(2), mode=1, method=method)], **KNOWN)
    assert any("20 to 40 Hz) fits better as mode 2" in note for note in result.notes)
    assert [curve.mode for curve in result.observed] == modes_used
