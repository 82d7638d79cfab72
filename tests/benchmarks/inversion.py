"""Vs30 of random blocky sites from noisy modal curves, and the time that `invert` takes beside evodcinv.

Usage: inversion.py [PYTHON], where PYTHON is that of the environment from peers.sh.
"""

import json
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
from modal_curves import random_site, tables
from tabulation import show
from timing import seconds

import obspy_dispersion as od


def beside_evodcinv(python):
    """evodcinv is given the true number of layers, and runs until its rms residual is as low as ours."""
    for seed in range(3):
        model, curve = random_site(seed, wet=False)
        ours = seconds(lambda curve=curve: od.invert(curve))
        misfit = np.sqrt(np.mean(((od.invert(curve).predicted[0].velocity - curve.velocity) / curve.sigma) ** 2))
        task = {name: getattr(curve, name).tolist() for name in ("frequency", "velocity", "sigma")}
        task |= {"layers": model.vs.size, "misfit": misfit}
        peer = [python, str(Path(__file__).with_name("inversion_peer.py"))]
        theirs, reached = json.loads(subprocess.check_output(peer, input=json.dumps(task), text=True))
        print(
            f"site {seed}: ours {ours:.1f} s to {misfit:.2f} sigma, with the ensemble; "
            f"evodcinv {theirs:.1f} s to {reached:.2f}, {theirs / ours:.1f} times as long",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", od.DispersionWarning)
    first = random_site(0, wet=True)[1]
    od.invert(first)  # compile
    print(f"dix: {seconds(lambda: od.invert(first, 'dix')):.3f} s")
    if len(sys.argv) > 1:
        beside_evodcinv(sys.argv[1])
    show(tables())
