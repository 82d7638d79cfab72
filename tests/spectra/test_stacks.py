"""The stacks' shortcuts, against the sums written out."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array

import obspy_dispersion as od
from obspy_dispersion.spectra.band_sums import band_summer
from obspy_dispersion.spectra.bands import band_weights
from obspy_dispersion.spectra.cross_spectra import pair_sums
from obspy_dispersion.spectra.crossing_stack import CrossingStack
from obspy_dispersion.spectra.stack import Stack

BLOCKS, WINDOWS, FREQUENCIES = 3, 7, 5
seeded = settings(max_examples=40, derandomize=True, deadline=None)


def random_windows(generator, channels):
    kept = generator.random((channels, WINDOWS)) < generator.choice([0.3, 0.8, 1], (channels, 1))
    spectra = generator.standard_normal((channels, WINDOWS, 2 * FREQUENCIES), np.float32).view(np.complex64)
    return spectra * kept[..., None], kept, generator.integers(BLOCKS, size=WINDOWS)


def written_out(spans, shared):
    """The full matrices of cross-spectra, power and windows."""
    spectra, kept, blocks = (np.concatenate([span[n] for span in spans], axis=min(1, 2 - n)) for n in range(3))
    member = 1 * (blocks == np.arange(BLOCKS)[:, None])
    partners = kept if shared else np.ones((1, blocks.size))
    return (
        np.einsum("bw,iwf,jwf->bfij", member, spectra.conj(), spectra),
        np.einsum("bw,iwf,jw->bfij", member, np.abs(spectra) ** 2, partners),
        np.einsum("bw,iw,jw->bij", member, kept, kept),
    )


def assert_holds(stack, cross, power, count):
    np.testing.assert_allclose(stack.cross, cross[(..., *np.triu_indices(stack.size))], atol=1e-4)
    np.testing.assert_allclose(stack.power, power, atol=1e-4)
    np.testing.assert_array_equal(stack.count, count)


@seeded
@given(st.integers(0, 10**6), st.lists(st.booleans(), min_size=2, max_size=9), st.booleans())
def test_two_blocks_and_their_crossing_pairs_add_up_to_every_pair(seed, in_second, shared):
    """The blocks may interleave, as stations that join a store do, and either may be empty."""
    generator, in_second, size = np.random.default_rng(seed), np.array(in_second), len(in_second)
    spans = [random_windows(generator, size) for _ in range(2)]
    whole, total = (Stack.zeros(BLOCKS, FREQUENCIES, size, shared) for _ in range(2))
    crossing = CrossingStack(*vars(Stack.zeros(BLOCKS, FREQUENCIES, size, shared)).values(), in_second)
    for spectra, kept, blocks in spans:
        whole.accumulate(list(spectra), kept, blocks)
        crossing.accumulate(list(spectra), kept, blocks)
    total.add(crossing.as_stack(), np.arange(BLOCKS), np.arange(size))
    for members in filter(len, (np.flatnonzero(in_second), np.flatnonzero(~in_second))):
        own = Stack.zeros(BLOCKS, FREQUENCIES, members.size, shared)
        for spectra, kept, blocks in spans:
            own.accumulate(list(spectra[members]), kept[members], blocks)
        total.add(own, np.arange(BLOCKS), members)
    expected = written_out(spans, shared)
    assert_holds(whole, *expected)
    assert_holds(total, *expected)
    np.testing.assert_array_equal(crossing.count, expected[2])


@pytest.mark.parametrize("weighting", ["common", "octave", "none"])
def test_bands_may_be_summed_before_the_pairs_are_picked(weighting):
    stream, inventory = od.synthetic.noise(od.synthetic.ring(10, 4), 300, love_velocity=250, seconds=120)
    stream[4].trim(starttime=stream[4].stats.starttime + 33)
    spectra = od.cross_spectra(stream, inventory, wave="love", weighting=weighting)
    bands = csr_array(band_weights(spectra.frequency, np.geomspace(2, 15, 9)))
    first, second = np.nonzero(~np.eye(5, dtype=bool))
    for component in ("RR", "TT"):
        found = band_summer(spectra, component, bands, first.size)(first, second)
        for part, expected in zip(found, pair_sums(spectra, first, second, component, bands), strict=True):
            np.testing.assert_allclose(part, expected, atol=1e-6 * np.abs(expected).max())
