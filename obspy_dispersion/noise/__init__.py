"""Phase velocity and Green's functions from the noise between two stations."""
