import re
from pathlib import Path

import numpy as np
import pytest
from support import reference

import obspy_dispersion as od
from obspy_dispersion.cli.main import main


@pytest.mark.usefixtures("one_thread")
def test_wghs_goes_from_raw_files_to_one_report_by_commands_alone(data):
    assert main(["measure", str(data / "wghs_shots"), "--output", "shots.json"]) == 0
    for name in ("ring", "cross"):
        records = [str(data / f"wghs_{name}/waveforms"), "--inventory", str(data / f"wghs_{name}/coordinates.txt")]
        assert main(["measure", *records, "--output", f"{name}.json"]) == 0
        assert main(["hv", *records, "--output", f"hv_{name}.json"]) == 0
    files = ["shots.json", "ring.json", "cross.json", "hv_ring.json", "hv_cross.json"]
    assert main(["invert", *files, "--output", "site.json", "--report", "site.html", "--title", "WGHS"]) == 0

    result = od.read_inversion("site.json")
    print(result)
    assert [curve.method for curve in result.observed] == ["masw", "combined", "combined"]
    assert result.misfit < 1.5
    published = reference(data / "wghs_ring/rayleigh_phase.csv")
    frequency = np.geomspace(3, 40, 20)
    assert np.median(np.abs(od.forward(result.model, frequency).velocity / published(frequency) - 1)) < 0.05
    assert (result.site_class().name, result.site_class("nehrp").name) == ("C", "D")

    html = Path("site.html").read_text("utf-8")
    assert f"<dd>{result.vs30:.0f} m/s</dd>" in html
    assert re.findall(r"<h2>[^<]*: (\S+)</h2>", html) == files
    assert html.count("<img") == 1 + len(files)
    assert "° N" not in html  # the stations have only local coordinates
