"""The package's version, recorded in every result."""

VERSION = "0.2.0"
