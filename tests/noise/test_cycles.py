"""A lone pair's branch and slips, and RR with TT."""

import numpy as np
import pytest
from obspy import Stream
from scipy.special import j0, jv
from scipy.stats import multivariate_t
from support import assert_matches, crust, misses
from test_aki import correlation

import obspy_dispersion as od
from obspy_dispersion.noise.cycles import count_cycles
from obspy_dispersion.numerics.grids import log_grid
from obspy_dispersion.picking import ground_prior


@pytest.mark.parametrize(("distance", "longest"), [(220e3, 25), (300e3, 40), (450e3, 25), (220e3, 10)])
def test_a_clear_crustal_pair_is_decided(distance, longest):
    curve = od.aki(correlation(distance, band=(1 / longest, 1 / 5)))
    assert_matches(curve, crust, (1.15 / longest, 1 / 5.2), error=0.002)
    assert np.exp(-curve.diagnostics.branch_costs).sum() == pytest.approx(1, abs=0.01)


def test_the_priors_likelihood_is_that_of_scipys_students_t():
    prior = ground_prior.ground_prior("rayleigh")
    frequency = 0.04 * np.exp(prior.nodes[:6])
    omega_r = 2 * np.pi * frequency * 600e3
    phases = omega_r / crust(frequency) + 2 * np.pi * np.arange(-1, 2)[:, None]
    expected = []
    for phase in phases:
        noise = np.diag((0.05 / phase) ** 2 + ground_prior.PATH_WIGGLE**2)
        noise = np.pad(noise + ground_prior.SOURCE_PHASE_SHIFT**2 / np.outer(phase, phase), (1, 0))
        densities = [
            multivariate_t(mean[:7], scale[:7, :7] + noise, df=prior.freedom).pdf(np.log([0.04, *omega_r / phase]))
            for mean, scale in zip(prior.means, prior.scales, strict=True)
        ]
        expected.append(np.log(np.exp(prior.log_weights) @ densities / phase.prod()))
    found = prior.log_likelihood(frequency, 600e3, phases, np.full(6, 0.05), phases[2])
    assert found == pytest.approx(expected, abs=0.3)


def counted(slip_at, error):
    """The count for 300 km of crust whose measured phase loses a cycle about `slip_at` Hz, and the true phase."""
    frequency = log_grid(0.02, 0.2)
    true = 2 * np.pi * frequency * 300e3 / crust(frequency)
    measured = true - np.pi * (1 + np.tanh(np.log(frequency / slip_at) / 0.08))
    arrival = np.gradient(true, frequency) / 2 / np.pi
    band = np.ones(frequency.size, bool)
    return frequency, count_cycles(frequency, measured, error(frequency), arrival, band, 300e3, "rayleigh"), true


def test_a_weak_low_end_that_slipped_does_not_decide_the_branch():
    frequency, count, true = counted(0.03, lambda f: np.where(f < 0.035, 0.3, 0.03))
    assert count.cycles[count.cost.argmin()] == 1
    doubt = count.doubt(count.phase + 2 * np.pi)
    assert np.all(doubt[frequency < 0.024] > 0.5)
    assert np.all(doubt[frequency > 0.045] < 0.05)
    assert count.doubt(true)[0] < 0.5


def test_a_low_end_that_is_not_the_wave_does_not_rule_out_the_true_branch():
    frequency = log_grid(0.07, 1)
    true = 2 * np.pi * frequency * 11e3 / (1400 + 1600 / (1 + (frequency / 0.35) ** 2))
    # Under 0.2 Hz it follows noise, and the true branch would have a negative phase there.
    joint = np.interp(0.2, frequency, true) + 2 * np.pi
    measured = np.where(frequency > 0.2, true + 2 * np.pi, joint + 7 * np.log(frequency / 0.2))
    arrival = np.gradient(measured, frequency) / 2 / np.pi
    error = np.where(frequency > 0.2, 0.05, 0.3)
    count = count_cycles(frequency, measured, error, arrival, np.ones(frequency.size, bool), 11e3, "rayleigh")
    assert count.cost[count.cycles == -1] < count.cost.min() + 3


@pytest.mark.parametrize("sense", [-1, 1])
@pytest.mark.parametrize(("distance", "gap"), [(600e3, 0.08), (900e3, 0.1)])
def test_no_point_is_valid_beyond_a_gap_that_hides_a_cycle(distance, gap, sense):
    place = np.log(np.fft.rfftfreq(4001)[1:] / gap)

    def slipping(x):
        slipped = j0(x + sense * np.pi * (1 + np.tanh(place / 0.1)))
        return slipped * (1 - 0.97 * np.exp(-((place / 0.15) ** 4)))

    curve = od.aki(correlation(distance, kernel=slipping, level=0.02))
    cycles_off = curve.frequency * distance * np.abs(1 / curve.velocity - 1 / crust(curve.frequency))
    assert curve.valid.sum() > 15
    assert cycles_off[curve.valid].max() < 0.5


def love(frequency):
    return 1.1 * crust(frequency)


def horizontals(distance=100e3, rayleigh=0.3):
    def spectrum(sign):
        return lambda x: rayleigh * (j0(x) - sign * jv(2, x)) + (1 - rayleigh) * (j0(x / 1.1) + sign * jv(2, x / 1.1))

    return [
        correlation(distance, kernel=spectrum(sign), band=(1 / 150, 1 / 4), channel=channel, seed=sign + 1)
        for sign, channel in ((1, "RR"), (-1, "TT"))
    ]


def near_field(curve, truth):
    return curve.valid & (2 * np.pi * curve.frequency * curve.distance / truth(curve.frequency) < 6.5)


def test_rr_and_tt_together_keep_their_first_crossings():
    radial, transverse = horizontals()
    curves = od.measure(Stream([transverse, correlation(200e3), radial]))
    assert [curve.wave for curve in curves] == ["love", "rayleigh", "rayleigh"]
    for curve, truth in ((curves[0], love), (curves[2], crust)):
        near = near_field(curve, truth)
        assert near.sum() >= 8
        assert np.abs(curve.velocity / truth(curve.frequency) - 1)[near].max() < 0.025
    alone = od.aki(radial)
    assert not near_field(alone, crust).any()
    assert np.nanmax(np.abs(misses(alone, crust))) > 0.03


def test_correlations_of_other_paths_or_scales_are_not_fitted_together():
    radial, transverse = horizontals()
    for stream in (Stream([radial, horizontals(120e3)[1]]), Stream([radial, transverse]).copy().normalize()):
        assert not near_field(od.measure(stream)[0], crust).any()


def test_raw_horizontals_are_fitted_together():
    field = {"seconds": 4 * 86400, "sampling_rate": 1, "fmin": 1 / 150, "fmax": 0.25}
    curve = od.aki(*od.synthetic.noise([(0, 0), (50e3, 30e3)], crust, love_velocity=love, **field), wave="love")
    near = near_field(curve, love)
    assert near.sum() >= 8
    assert np.all(np.abs(curve.velocity - love(curve.frequency))[near] < 2 * curve.sigma[near])
