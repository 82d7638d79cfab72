"""From curves between pairs to a map, and from maps to the curve of a place."""
