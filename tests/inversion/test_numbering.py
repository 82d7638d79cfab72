from dataclasses import replace

import numpy as np
import pytest

import obspy_dispersion as od

pytestmark = pytest.mark.usefixtures("one_thread")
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


@pytest.mark.filterwarnings("ignore::obspy_dispersion.DispersionWarning")
def test_one_point_of_the_fundamental_judges_no_number():
    curves = [od.forward(SITE, [10]), ridge(1), replace(ridge(2), mode=3)]
    result = od.invert([replace(curve, method="fj") for curve in curves], **KNOWN)
    assert [curve.mode for curve in result.observed] == [0, 1, 3]


def test_an_overtone_that_the_method_cannot_use_is_named():
    with pytest.warns(od.DispersionWarning, match="dix does not use Rayleigh phase velocity, mode 1"):
        od.invert([fundamental(), ridge(1)], "dix")
