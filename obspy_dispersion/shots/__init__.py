"""Phase velocity from shots on a line of geophones."""
