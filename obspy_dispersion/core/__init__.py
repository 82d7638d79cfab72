"""Errors, stations, geometry, statistics and the result types."""
