"""Figures, one to a module."""
