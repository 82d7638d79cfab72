"""Run the command as `python -m obspy_dispersion`."""

import sys

from obspy_dispersion.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
