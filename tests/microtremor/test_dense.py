"""The short cuts that dense arrays need, each against the plain way."""

import numpy as np
import pytest
from obspy.geodetics import gps2dist_azimuth
from support import assert_matches, soil

import obspy_dispersion as od
from obspy_dispersion.microtremor import rings
from obspy_dispersion.microtremor.fk import AZIMUTHS, fk_spectrum
from obspy_dispersion.numerics.beam import LOADING
from obspy_dispersion.results.layout import MANY_SENSORS, pair_separations, separations
from obspy_dispersion.results.sensor import Sensor


@pytest.mark.parametrize("capon", [True, False])
@pytest.mark.parametrize("lowest_eigenvalue", [0.01, -0.1])
def test_beams_are_the_quadratic_form_in_every_direction(capon, lowest_eigenvalue):
    generator = np.random.default_rng(0)
    xy = generator.uniform(0, 30, (7, 2))
    axes = np.linalg.qr(generator.normal(size=(7, 7)) + 1j * generator.normal(size=(7, 7)))[0]
    values = np.linspace(lowest_eigenvalue, 2, 7)
    wavenumber = np.array([0.1, 0.4])
    beams = fk_spectrum(((axes * values) @ axes.conj().T)[None], xy, wavenumber, np.ones((1, 2), bool), capon)
    vectors = np.exp(-1j * wavenumber[:, None, None] * (np.c_[np.sin(AZIMUTHS), np.cos(AZIMUTHS)] @ xy.T))
    along = np.abs(vectors @ axes.conj()) ** 2
    expected = 1 / (along @ (1 / (np.maximum(values, 0) + LOADING))) if capon else along @ values / 7**2
    np.testing.assert_allclose(beams[0], expected, rtol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_running_sums_find_the_rings_of_a_plain_search(seed):
    xy = np.random.default_rng(seed).uniform(0, 100, (40, 2))
    plain = []
    for centre, place in enumerate(xy):
        radius, angle = np.hypot(*(xy - place).T), np.arctan2(*(xy - place).T)
        for least in radius[radius > 0]:
            members = np.flatnonzero((radius >= least) & (radius <= rings.CENTRED_SPREAD * least))
            plain.append(rings.Ring(members, centre, radius[members].mean(), angle[members]))
    plain = rings.distinct_rings([one for one in plain if one.members.size >= 3 and one.lopsidedness <= rings.LOPSIDED])
    assert len(plain) > 3
    assert [one.sensors.tolist() for one in rings.find_rings(xy)] == [one.sensors.tolist() for one in plain]


def test_a_crowded_ring_is_thinned_evenly():
    xy = od.synthetic.ring(20, 90)
    (ring,) = rings.find_rings(np.array(xy))
    assert ring.members.size == rings.MOST_RING_MEMBERS and ring.lopsidedness < 0.01
    curve = od.spac(*od.synthetic.noise(xy, soil, seconds=600, sampling_rate=20))
    assert len(curve.stations) == rings.MOST_RING_MEMBERS + 1
    assert_matches(curve, soil, (2.5, 5), error=0.02)


def test_kept_geodesics_are_obspys_and_cannot_be_changed():
    places = np.random.default_rng(0).uniform(40, 41, (2 * MANY_SENSORS + 3, 2))
    sensors = [Sensor(f"XX.S{n}..HHZ", latitude=north, longitude=east) for n, (north, east) in enumerate(places)]
    separations(sensors)[0][:] = 0
    expected = gps2dist_azimuth(*places[-1], *places[4])[:2]
    np.testing.assert_allclose([matrix[-1, 4] for matrix in separations(sensors)], expected, rtol=1e-7)
    np.testing.assert_allclose(np.ravel(pair_separations(sensors, np.array([-1]), np.array([4]))), expected, rtol=1e-7)
