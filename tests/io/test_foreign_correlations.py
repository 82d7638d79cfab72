"""Yao's correlation text through ObsPy, and the manual's lines for other programs' stacks."""

import gzip
import io
import re
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import obspy
import pytest
from obspy.geodetics import gps2dist_azimuth
from scipy import special

import obspy_dispersion as od
from obspy_dispersion.io.yao import is_yao_correlation

DISTANCE = gps2dist_azimuth(31, -117, 31.2, -117.2)[0]


def correlation():
    """Aki's spectrum for 2500 m/s, over lags of ±100 s at 10 Hz."""
    frequency = np.fft.rfftfreq(4096, 0.1)
    spectrum = special.j0(2 * np.pi * frequency * DISTANCE / 2500) * frequency * np.exp(-((frequency / 0.5) ** 2))
    return np.fft.fftshift(np.fft.irfft(spectrum))[1048:3049]


def yao_text(acausal=1.0):
    half = correlation()[1000:]
    rows = (f"{0.1 * n:.7e} {value:.7e} {acausal * value:.7e}" for n, value in enumerate(half))
    return "\n".join(["243.0 31.0 62.5", "-117.2 31.2", *rows]) + "\n"


def test_samples_lags_and_stations():
    Path("A1_B2.dat").write_text(yao_text(0.5))
    (trace,) = obspy.read("A1_B2.dat")
    assert trace.data == pytest.approx(correlation() * np.where(np.arange(2001) < 1000, 0.5, 1), rel=1e-6)
    assert trace.stats.starttime == obspy.UTCDateTime(-100)
    trace.write("copy.sac", "SAC")
    for each in (trace, obspy.read("copy.sac")[0]):
        curve = od.aki(each, guide=2450)
        assert [(sensor.code, sensor.elevation) for sensor in curve.stations] == [("A1", 62.5), ("B2", None)]
        assert curve.at(0.4) == pytest.approx(2500, rel=0.003)


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("TT_KMI-MC01_10-50s.dat", ("KMI", "MC01", "TT")),
        ("GFcn.KMI-MC01_10-50s_10Mon.dat", ("KMI", "MC01", "ZZ")),
        ("YN.A_YN.B.RR.txt", ("A", "B", "RR")),
        ("A.B.dat", ("A", "B", "ZZ")),
        ("stack.dat", ("310000N2430000E", "312000N2428000E", "ZZ")),
    ],
)
def test_codes_come_from_the_name(name, codes):
    Path(name).write_text(yao_text())
    stats = obspy.read(name)[0].stats
    assert (stats.sac.kevnm, stats.station, stats.channel) == codes


def test_packed_files_keep_their_names_where_obspy_lets_them():
    with zipfile.ZipFile("all_of_them.zip", "w") as archive:
        archive.writestr("folder/A_B.dat", yao_text())
        archive.writestr("folder/A_C.dat", yao_text(0.5))
    assert [trace.stats.station for trace in obspy.read("all_of_them.zip")] == ["B", "C"]
    Path("A_D.dat.gz").write_bytes(gzip.compress(yao_text().encode()))
    assert obspy.read("A_D.dat.gz")[0].stats.station == "D"
    Path("A_E.dat").write_text(yao_text())
    with tarfile.open("all_of_them.tar", "w") as archive:
        archive.add("A_E.dat")
    Path("obspy-x1_ab2cd.tmp").write_text(yao_text())  # as ObsPy names its copy of a URL
    for nameless in ("all_of_them.tar", "obspy-x1_ab2cd.tmp", io.BytesIO(yao_text().encode())):
        assert obspy.read(nameless)[0].stats.station == "312000N2428000E"


@pytest.mark.parametrize("first", [0, -2, 5])
def test_other_columns_of_numbers_are_not_taken(first):
    np.savetxt("series.dat", np.c_[0.1 * np.arange(first, 50), np.ones((50 - first, 2))])
    assert not is_yao_correlation("series.dat")


def test_a_missing_row_is_refused():
    lines = yao_text().splitlines()
    Path("A_B.dat").write_text("\n".join(lines[:500] + lines[501:]))
    with pytest.raises(od.DispersionError, match=r"A_B\.dat.*rising evenly"):
        obspy.read("A_B.dat")


def test_the_check_loads_no_scipy():
    script = "import sys, obspy_dispersion.io.yao; sys.exit('scipy' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_manuals_lines_read_msnoises_stacks():
    manual = (Path(__file__).parents[2] / "docs/formats.md").read_text("utf-8")
    names = {}
    for code in re.findall(r"^```python\n(.*?)^```", manual, re.M | re.S):
        exec(code, names)
    Path("ZZ").mkdir()
    for name in ("YA_A_YA_B", "YA.A.00_YA.B.00"):
        obspy.Trace(correlation(), {"sampling_rate": 10}).write(f"ZZ/{name}.MSEED")
    Path("stations.csv").write_text("network,station,lat,lon\nYA,A,31,-117\nYA,B,31.2,-117.2\n")
    stream = names["from_msnoise"]("ZZ", obspy.read_inventory("stations.csv"))
    assert [od.aki(trace, guide=2450).at(0.4) for trace in stream] == pytest.approx([2500] * 2, rel=0.003)
