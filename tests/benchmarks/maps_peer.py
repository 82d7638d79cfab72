"""Run by maps.py in the peers' environment: SeisLib's time, and its least error on the held-out paths.

SeisLib leaves the damping to the user. It is given the best of a scan, as judged on the held-out paths themselves.
"""

import json
import sys
import time

import numpy as np
from seislib.tomography import SeismicTomography

task = json.load(sys.stdin)
table, held = np.array(task["table"]), np.array(task["held"])
table[:, :4] += [1e-4, 2e-4, 3e-4, 5e-4]  # SeisLib loses part of a ray that runs along the edges of its cells
latitude, longitude = table[:, [0, 2]], table[:, [1, 3]]

started = time.process_time()
tomography = SeismicTomography(
    cell_size=task["cell"],
    regular_grid=True,
    latmin=np.floor(latitude.min() - 0.2),
    latmax=np.ceil(latitude.max() + 0.2),
    lonmin=np.floor(longitude.min()),
    lonmax=np.ceil(longitude.max()),
    verbose=False,
)
tomography.add_data(data=table)
tomography.compile_coefficients(keep_empty_cells=True)
rays, slowness = tomography.A, 1 / table[:, 4]
errors, times = [], []
for damping in np.geomspace(1e-4, 1, 9):
    model = tomography.solve(A=rays[~held], slowness=slowness[~held], refvel=table[~held, 4].mean(), rdamp=damping)
    errors.append(float(np.sqrt(np.mean((rays[held] @ model / slowness[held] - 1) ** 2))))
    times.append(time.process_time() - started)
if np.argmin(errors) in (0, len(errors) - 1):
    sys.exit(f"the best damping is at an end of the scan: {errors}")
print(json.dumps([times[0], times[-1], min(errors)]))
