"""`measure` on el_salvador_2012 against ObsPy's remove_response; FTAN and IFA on two_modes."""

import obspy
from timing import data_folder, seconds

import obspy_dispersion as od

folder = data_folder() / "el_salvador_2012"
stream, inventory = obspy.read(str(folder / "waveforms/*")), obspy.read_inventory(str(folder / "responses/*.pz"))
theirs = seconds(lambda: stream.copy().remove_response(inventory))
print(f"remove_response, {len(stream)} traces: {theirs:.2f} s")
for wave in ("rayleigh", "love"):
    ours = seconds(lambda wave=wave: od.measure(stream, inventory, wave=wave))
    print(f"measure, {wave}: {ours:.2f} s; ratio {ours / theirs:.2f}")

trace = obspy.read(str(data_folder() / "two_modes/weak_overtone.sac"))[0]
for method in ("ftan", "ifa"):
    times = []
    for count in (1, 10, 40):
        many = obspy.Stream([trace.copy() for _ in range(count)])
        for index, copy in enumerate(many):
            copy.stats.station = f"S{index}"
        times.append(seconds(lambda many=many, method=method: od.measure(many, method=method)) / count)
    print(f"{method}: " + ", ".join(f"{1000 * each:.1f}" for each in times) + " ms a trace for 1, 10 and 40 traces")
