"""Wavefields with a known answer, for tests, examples and planning a survey."""

from obspy_dispersion.synthetic.ambient import noise, ring
from obspy_dispersion.synthetic.hammer import shot
from obspy_dispersion.synthetic.near_surface import power_law_eigenfunctions, power_law_green
from obspy_dispersion.synthetic.transient import earthquake, origin

__all__ = ["earthquake", "noise", "origin", "power_law_eigenfunctions", "power_law_green", "ring", "shot"]
