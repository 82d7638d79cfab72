"""Love waves on a short record, whose windows are kept in place of the sums of every pair."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import get_window
from support import soil

import obspy_dispersion as od
from obspy_dispersion.numerics.tapers import named_window
from obspy_dispersion.spectra.bands import band_coherence
from obspy_dispersion.spectra.cross_spectra import pair_sums, pair_totals, stacks_of
from obspy_dispersion.spectra.engine import noise_survey, plan_survey, stack_survey
from obspy_dispersion.spectra.settings import StackSettings
from obspy_dispersion.spectra.window_stack import SharedWindowStack

SENSORS = 16


@cache
def kept_and_summed():
    """With gaps, so that a sensor's power depends on its partner; and across midnight, so of two spans."""
    xy = np.random.default_rng(0).uniform(0, 40, (SENSORS, 2))
    stream, inventory = od.synthetic.noise(
        xy, soil, love_velocity=250, seconds=80, sampling_rate=20, starttime="2024-01-01T23:59:30"
    )
    start = stream[0].stats.starttime
    stream.select(station="S03").trim(start + 25)
    stream.select(station="S05", component="N").trim(endtime=start + 60)
    options = {"wave": "love", "window_length": 4.0}
    settings = StackSettings.from_arguments(options)
    survey = noise_survey(stream, inventory, settings)
    kept = stack_survey(survey, plan_survey(survey, settings), settings, every_pair=False)
    assert all(isinstance(stack, SharedWindowStack) for stack in stacks_of(kept).groups.values())
    assert len(stacks_of(kept).of("TT").spans) == 2
    return kept, od.cross_spectra(stream, inventory, **options)


@pytest.mark.parametrize("component", ["ZZ", "RR", "TT"])
@pytest.mark.parametrize("count", [8, 100], ids=["pair by pair", "all in bands"])
def test_kept_windows_give_the_sums_of_every_pair(component, count):
    first, second = np.random.default_rng(1).integers(7 if count < 10 else SENSORS, size=(2, count))
    kept, summed = kept_and_summed()
    found, expected = (band_coherence(each, first, second, component, np.geomspace(2, 7, 9)) for each in (kept, summed))
    np.testing.assert_allclose(found.values, expected.values, atol=1e-5)
    by_block = pair_sums(summed, first, second, component)[:3]
    for spectra in kept, summed:
        for total, blocks in zip(pair_totals(spectra, first, second, component), by_block, strict=True):
            np.testing.assert_allclose(total, blocks.sum(axis=0), atol=1e-5 * np.abs(blocks).max())


def test_they_add_as_the_sums_do():
    kept, summed = kept_and_summed()
    np.testing.assert_allclose((kept + summed).coherence(3, 5, "TT"), summed.coherence(3, 5, "TT"), atol=1e-5)


@pytest.mark.parametrize("station", [1.0, [0, 1], None, SENSORS])
def test_what_names_no_station_is_refused(station):
    with pytest.raises(od.DispersionError, match="no station"):
        kept_and_summed()[1].coherence(station, 2)


@pytest.mark.parametrize("size", [1, 2, 401, 1600])
def test_the_default_taper_is_scipys(size):
    np.testing.assert_allclose(named_window("hann", size), get_window("hann", size), atol=1e-15)
