"""The cross-spectral engine, huddle calibration and the search for bad sensors."""
