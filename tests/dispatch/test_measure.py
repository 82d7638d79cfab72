from dataclasses import replace

import numpy as np
import pytest
from support import array, array_curves, assert_matches, soil

import obspy_dispersion as od
from obspy_dispersion.cli.main import main
from obspy_dispersion.dispatch import methods
from obspy_dispersion.plotting import summary


def test_measure_gives_the_combined_curve_first_and_says_why():
    curves = array_curves()
    assert [curve.method for curve in curves] == ["combined", "esac", "spac", "cca", "fk"]
    assert "array" in str(curves).splitlines()[0]
    assert len(curves[0].stations) == 9
    assert not curves[0].rejected
    for curve, band in zip(curves, [(3, 18), (3, 18), (4, 14), (3, 11), (7, 10)], strict=True):
        assert_matches(curve, soil, band, error=0.025, span=0.7)


def test_one_line_of_the_table_reaches_the_dispatcher_the_command_and_the_figure(monkeypatch, capsys):
    def halved(stream, inventory=None, *, wave=None, fmax=None):
        raise NotImplementedError

    def estimate(field, settings):
        curve = methods.METHODS["esac"].estimate(field, settings)
        return replace(curve, velocity=curve.velocity / 2, method="halved")

    entry = replace(methods.METHODS["esac"], function=halved, estimate=estimate, panels=("pair coherence",))
    usual = array_curves()[0]  # other tests share it, so it must not be measured with the new line
    monkeypatch.setitem(methods.METHODS, "halved", entry)
    curves = od.measure(*array(), method="halved", fmax=10)
    assert np.nanmedian(curves[0].at([6, 8]) / usual.at([6, 8])) == pytest.approx(0.5, rel=0.02)
    assert "ESAC coherence of the pairs" in [ax.get_title("left") for ax in curves.plot().axes]
    with pytest.raises(SystemExit):
        main(["measure", "--help"])
    assert "halved" in capsys.readouterr().out


def test_every_panel_that_the_table_names_exists():
    named = {name for method in methods.METHODS.values() for name in (*method.panels, *method.spare_panels)}
    assert named == set(summary.PANELS)


@pytest.mark.parametrize(
    ("options", "hint"),
    [
        ({"fmx": 5}, "Did you mean fmax"),
        ({"method": "esac", "formula": "cho"}, "It is for method='cca'"),
        ({"method": "cca", "formula": "choo"}, "exact, cho, yokoi"),
        ({"fmin": 9, "fmax": 3}, "must be less than"),
    ],
)
def test_a_wrong_option_is_named(options, hint):
    with pytest.raises(od.DispersionError, match=hint):
        od.measure(*array(), **options)
