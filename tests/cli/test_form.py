"""The published forms through `measure`, its command, and a saved run."""

import numpy as np
import pytest
from obspy.core.event import Catalog, Event
from support import EVENT, crust, places

import obspy_dispersion as od
from obspy_dispersion.cli.main import main


def command_for(kind):
    if kind == "array":
        stream, inventory = od.synthetic.noise(od.synthetic.ring(10, 5), 300, seconds=200)
    else:
        stream, inventory = od.synthetic.earthquake(places((0, 0), (2e5, 0))[: 1 + (kind == "pair")], crust, EVENT)
    stream.write("a.mseed")
    inventory.write("a.xml", format="STATIONXML")
    Catalog([Event(origins=[EVENT])]).write("event.xml", format="QUAKEML")
    return ["measure", "a.mseed", "--inventory", "a.xml", *([] if kind == "array" else ["--event", "event.xml"])]


def measured(command, *flags, output="out.json"):
    assert main([*command, *flags, "--output", output]) == 0
    return np.concatenate([curve.velocity for curve in od.read_curves(output)])


@pytest.mark.parametrize(("kind", "method"), [("array", "auto"), ("pair", "auto"), ("station", "ifa")])
def test_a_saved_run_keeps_its_form_and_the_flag_changes_it(kind, method):
    command = [*command_for(kind), "--method", method]
    stable = measured(command, output="stable.json")
    paper = measured(command, "--form", "paper", output="paper.json")
    assert not np.array_equal(stable, paper, equal_nan=True)
    np.testing.assert_allclose(measured(command, "--settings", "paper.json"), paper, rtol=1e-6)
    np.testing.assert_allclose(measured(command, "--settings", "stable.json", "--form", "paper"), paper, rtol=1e-6)
    np.testing.assert_allclose(measured(command, "--settings", "paper.json", "--form", "stable"), stable, rtol=1e-6)


def test_the_estimators_with_no_published_form_are_named():
    data = od.synthetic.noise(od.synthetic.ring(10, 5), 300, seconds=200)
    assert 'form="paper" does not apply to esac, spac.' in od.measure(*data, form="Paper")[0].notes[-1]
    assert not od.measure(*data, form="paper", method="cca")[0].notes
    with pytest.raises(od.DispersionError, match="It is for method='cca'"):
        od.measure(*data, form="paper", method="esac")


def test_an_array_with_no_signal_is_flagged_in_the_papers_form_too():
    data = od.synthetic.noise(od.synthetic.ring(10, 3), 300, seconds=200, incoherent=1e4)
    assert not od.measure(*data, form="paper")[0].valid.any()


def test_a_band_replaces_the_saved_frequencies():
    command = command_for("pair")
    od.measure(*od.synthetic.earthquake(places((0, 0), (2e5, 0)), crust, EVENT), EVENT, frequencies=[0.02, 0.05]).write(
        "saved.json"
    )
    measured(command, "--settings", "saved.json", "--fmin", "0.03")
    assert 0.03 <= od.read_curves("out.json")[0].frequency[0] < 0.035
