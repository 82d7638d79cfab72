"""Wavefields with a known answer, for tests, examples and planning a survey."""

from obspy_dispersion.synthetic.ambient import noise, ring

__all__ = ["noise", "ring"]
