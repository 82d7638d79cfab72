"""IFA's modes are those of its own image; the filter bank can only cast doubt on them."""

import warnings

import numpy as np
import pytest
from support import EVENT, assert_matches, crust, group_of, places

import obspy_dispersion as od
from obspy_dispersion.group.record import GroupRecord
from obspy_dispersion.picking.modes import Modes

BAND = (1 / 60, 1 / 20)
FORMS = pytest.mark.parametrize("form", ["stable", "paper"])


def two_modes():
    return (*od.synthetic.earthquake(places((0, 0), distance=1e7), [crust, 4900], amplitudes=[1, 0.3]), EVENT)


def let_the_bank_keep(monkeypatch, kept):
    numbered = GroupRecord.numbering.func
    monkeypatch.setattr(GroupRecord, "numbering", property(lambda record: Modes(numbered(record).ridges[kept], False)))


@FORMS
def test_an_overtone_that_the_filter_bank_misses_is_measured(monkeypatch, form):
    let_the_bank_keep(monkeypatch, slice(1))
    with warnings.catch_warnings(action="error", category=od.DispersionWarning):
        curves = od.measure(*two_modes(), form=form)
    assert [(curve.method, curve.mode) for curve in curves] == [("ftan", 0), ("ifa", 0), ("ftan", 1), ("ifa", 1)]
    assert np.all(curves[2].flags & od.Flag.NO_MODE)
    assert_matches(curves[3], lambda f: 4900, BAND, error=0.01)


@FORMS
def test_a_mode_that_the_filter_bank_numbers_otherwise_is_in_doubt(monkeypatch, form):
    assert_matches(od.ifa(*two_modes(), form=form), group_of(crust), BAND, error=0.01)
    let_the_bank_keep(monkeypatch, slice(1, None))
    for mode in (0, 1):
        curve = od.ifa(*two_modes(), form=form, mode=mode)
        assert np.all(curve.flags[np.isfinite(curve.velocity)] & od.Flag.AMBIGUOUS)
        assert "FTAN numbers the trains otherwise" in curve.notes[-1]


@FORMS
@pytest.mark.parametrize("seed", range(4))
def test_noise_alone_gives_no_valid_point(form, seed):
    stream, inventory, event = two_modes()
    stream[0].data = np.random.default_rng(seed).normal(size=stream[0].stats.npts)
    assert not od.ifa(stream, inventory, event, form=form).valid.any()
