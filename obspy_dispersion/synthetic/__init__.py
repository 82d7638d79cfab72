"""Wavefields with a known answer, for tests, examples and planning a survey."""

from obspy_dispersion.synthetic.ambient import noise, ring
from obspy_dispersion.synthetic.transient import earthquake, origin

__all__ = ["earthquake", "noise", "origin", "ring"]
