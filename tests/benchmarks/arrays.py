"""`measure` on wghs_ring, and `fk` against ObsPy's array_processing."""

import numpy as np
import obspy
from timing import data_folder, peak_megabytes, seconds

import obspy_dispersion as od

folder = data_folder() / "wghs_ring"
stream, inventory = obspy.read(str(folder / "waveforms/*")), obspy.read_inventory(str(folder / "coordinates.txt"))
print(f"measure: {seconds(lambda: od.measure(stream, inventory), 1):.2f} s, whole process {peak_megabytes():.0f} MB")

from obspy.signal.array_analysis import array_processing  # noqa: E402 - it would count in the memory above

curve = od.fk(stream, inventory, window_length=20, beamformer="conventional", fmin=4, fmax=8, vmin=100)
ours = seconds(lambda: od.fk(stream, inventory, window_length=20, beamformer="conventional", fmin=4, fmax=8, vmin=100))
beams = np.count_nonzero(curve.diagnostics.image) / len(curve) * curve.diagnostics.azimuth.size
side = int(np.sqrt(beams))
verticals = stream.select(component="Z").copy()
for trace, sensor in zip(verticals.sort(), curve.stations, strict=True):
    trace.stats.coordinates = {"x": sensor.x / 1000, "y": sensor.y / 1000, "elevation": 0}
grid = {"sll_x": -10, "slm_x": 10, "sll_y": -10, "slm_y": 10, "sl_s": 20 / (side - 1), "coordsys": "xy"}
windows = {"win_len": 20, "win_frac": 0.5, "stime": curve.starttime + 1, "etime": curve.endtime - 1}
band = {"frqlow": 6 * 0.94, "frqhigh": 6 * 1.06, "prewhiten": 0, "semb_thres": -1e9, "vel_thres": -1e9}
picks = []
theirs = seconds(lambda: picks.append(array_processing(verticals, **grid, **windows, **band)), 1)
print(
    f"fk, from the raw records: {1000 * ours / len(curve):.0f} ms a band ({len(curve)} bands, {beams:.0f} beams each)"
)
print(f"array_processing: {theirs:.2f} s for one band ({side**2} beams); ratio {theirs / ours * len(curve):.0f}")
velocity = np.interp(6, curve.frequency, curve.velocity)
print(f"at 6 Hz: {velocity:.0f} m/s against ObsPy's median {1000 / np.median(picks[0][:, 4]):.0f} m/s")
