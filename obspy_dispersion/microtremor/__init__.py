"""Phase velocity from ambient noise on an array."""
