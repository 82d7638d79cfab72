"""A stack of kept windows against the stack of every pair."""

import pickle
from functools import cache

import numpy as np
import pytest
from support import assert_matches, assert_same, soil

import obspy_dispersion as od
from obspy_dispersion.spectra import memory, plan
from obspy_dispersion.spectra.bands import Bands, band_coherence
from obspy_dispersion.spectra.cross_spectra import stacks_of
from obspy_dispersion.spectra.engine import noise_survey, plan_survey, stack_survey
from obspy_dispersion.spectra.settings import StackSettings
from obspy_dispersion.spectra.window_stack import WindowStack

NODES = 66
CENTRES = np.geomspace(2, 7, 9)


@cache
def nodes():
    """Three components, with a gap and a reversed sensor. The records cross midnight, so they are of two spans."""
    xy = np.random.default_rng(0).uniform(0, 60, (NODES, 2))
    stream, inventory = od.synthetic.noise(
        xy, soil, love_velocity=250, seconds=240, sampling_rate=20, starttime="2024-01-01T23:58:30"
    )
    gapped = stream.select(station="S03")
    for trace in gapped:
        stream.remove(trace)
    start = gapped[0].stats.starttime
    stream += gapped.cutout(start + 100, start + 130)
    stream.select(station="S20", component="Z")[0].data *= -1
    return stream, inventory


@cache
def kept_and_summed():
    options = {"wave": "love", "window_length": 4.0, "block_length": 40.0}
    settings = StackSettings.from_arguments(options)
    survey = noise_survey(*nodes(), settings)
    kept = stack_survey(survey, plan_survey(survey, settings), settings, every_pair=False)
    stack = stacks_of(kept).of("ZZ")
    assert NODES > plan.ARRAY_STATIONS and isinstance(stack, WindowStack) and len(stack.spans) == 2
    return kept, od.cross_spectra(*nodes(), **options)


def assert_same_pairs(spectra, other):
    np.testing.assert_array_equal(spectra.windows, other.windows)
    for component in "ZZ", "TT":
        for pair in (0, 3), (65, 3), (7, 7):
            np.testing.assert_allclose(
                spectra.coherence(*pair, component), other.coherence(*pair, component), atol=1e-5
            )


@pytest.mark.parametrize("component", ["ZZ", "RR", "TT"])
@pytest.mark.parametrize("sensors", [8, NODES], ids=["by matrices", "pair by pair"])
def test_bands_are_those_of_every_pair(component, sensors):
    first, second = np.random.default_rng(1).integers(sensors, size=(2, 100))
    kept, summed = (band_coherence(each, first, second, component, CENTRES) for each in kept_and_summed())
    np.testing.assert_allclose(kept.values, summed.values, atol=1e-5)
    np.testing.assert_allclose(kept.samples, summed.samples)
    assert np.abs(summed.values.imag).max() > 0.1


def test_pairs_computed_ahead_are_the_same_in_either_order():
    kept, summed = kept_and_summed()
    bands = Bands(kept, "ZZ", CENTRES, shared=True)
    bands.coherence(*np.triu_indices(40, 1))
    forward = band_coherence(summed, np.array([3]), np.array([60]), "ZZ", CENTRES).values
    np.testing.assert_allclose(bands.coherence(np.array([60]), np.array([3])).values, forward.conj(), atol=1e-5)
    fine = summed.coherence(60, 3)
    assert np.corrcoef(np.interp(CENTRES, summed.frequency, fine.imag), -forward[0, :, 0].imag)[0, 1] > 0.8


def test_kept_windows_can_be_written_added_and_pickled(tmp_path):
    kept, summed = kept_and_summed()
    kept.write(tmp_path / "kept.npz")
    assert_same_pairs(od.read_cross_spectra(tmp_path / "kept.npz"), summed)
    assert_same_pairs(kept + kept, summed + summed)
    assert_same_pairs(summed + kept, summed + summed)
    unpickled = pickle.loads(pickle.dumps(kept))
    assert_same_pairs(unpickled, summed)
    assert stacks_of(unpickled).of("ZZ") == stacks_of(kept).of("ZZ") != stacks_of(kept + kept).of("ZZ")


def test_curves_are_those_of_every_pair():
    kept, summed = (od.measure(each, frequencies=[4, 5, 6, 7]) for each in kept_and_summed())
    assert [curve.method for curve in kept] == ["combined", "esac", "spac", "cca", "fk"]
    assert list(kept[0].rejected) == ["XX.S20..HHZ"] and "reversed" in kept[0].rejected["XX.S20..HHZ"]
    for curve, other in zip(kept, summed, strict=True):
        assert_same(curve, other, 2e-3)
    assert_matches(kept[0], soil, (4, 7), error=0.02)


def test_what_will_not_fit_is_refused_before_any_transform(monkeypatch, tmp_path):
    kept, _ = kept_and_summed()
    monkeypatch.setattr("obspy_dispersion.spectra.weighted.transform", None)
    monkeypatch.setattr(memory, "usable_memory", lambda: 6e6)
    with pytest.raises(od.DispersionError, match="pass the Stream to measure"):
        od.cross_spectra(*nodes())
    with pytest.raises(od.DispersionError, match=r"every pair of these .* Lower fmax"):
        kept.write(tmp_path / "kept.npz")
    assert not list(tmp_path.iterdir())
    monkeypatch.setattr(memory, "usable_memory", lambda: 3.5e6)
    with pytest.raises(od.DispersionError, match=r"Lower fmax .* measure about \d+ s at a time"):
        od.measure(*nodes())
