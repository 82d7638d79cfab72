"""The obspy-dispersion command."""
