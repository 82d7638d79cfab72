"""The published forms beside the defaults, on the examples that the tests use."""

import sys
from pathlib import Path

import numpy as np
from tabulation import main, misses, percent

import obspy_dispersion as od

sys.path.append(str(Path(__file__).parents[1]))
from microtremor.test_published_arrays import three_beams
from noise.test_published_menke import BOUNDS, FREQUENCY, PAPER, correlation, spectrum, truth

FORMS = {
    "The default": {"frequencies": FREQUENCY},
    '`form="paper"`': {"form": "paper", "frequencies": FREQUENCY, **BOUNDS},
    "Its zero crossings": PAPER | {"technique": "zero-crossings"},
}


def tables():
    menke = [["`aki`", "Error, rms", "Within 1.96 σ"]]
    for name, options in FORMS.items():
        curves = [od.aki(correlation(spectrum(seed)), **options) for seed in range(30)]
        relative, sigmas = np.vstack([misses(curve, truth(curve.frequency)) for curve in curves]).T
        menke.append([name, percent(np.sqrt(np.mean(relative**2))), percent(np.mean(sigmas < 1.96), 0)])
    plain, stable, _, slowness = three_beams()
    beams = [f"{velocity:.1f} m/s" for velocity in (stable.velocity[0], plain.velocity[0], 1000 / slowness)]
    return {"menke": menke, "beams": [["The default", '`form="paper"`', "ObsPy's `array_processing`"], beams]}


if __name__ == "__main__":
    main(tables)
