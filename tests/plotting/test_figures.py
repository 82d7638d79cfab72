import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import array_curves, soil

import obspy_dispersion as od
from obspy_dispersion.plotting.style import label_panel
from obspy_dispersion.results.sensor import Sensor

SAMPLES = Path(__file__).parents[1] / "samples"
ODD = "$\\bad$ 東京\t🌋\udcff"


def panel(figure, word):
    return next(ax for ax in figure.axes if word in ax.get_title("left"))


def hidden_by(artist, ax):
    """How many of the panel's points, and of the vertices of its lines, lie in view and under it."""
    box = artist.get_window_extent()
    points = np.concatenate([line.get_transform().transform(line.get_xydata()) for line in ax.lines])
    return sum(box.contains(*point) and ax.bbox.contains(*point) for point in points)


def test_a_curve_and_a_model_draw_to_a_file(saved_figures):
    curve = array_curves()[0]
    curve.plot("curve.png")
    od.VelocityModel([10], [200, 400]).plot("model.png")
    points = saved_figures["curve.png"].axes[0].containers[0].lines[0]
    assert points.get_xdata().tolist() == curve.frequency[curve.valid].tolist()
    steps = saved_figures["model.png"].axes[0].lines[0]
    assert steps.get_xydata().tolist() == [[200, 0], [200, 10], [400, 10], [400, 13]]
    assert not plt.get_fignums()


def test_a_curve_draws_on_the_axes_given():
    _, ax = plt.subplots()
    curve = array_curves()[0]
    assert curve.plot(ax) is ax
    assert ax.containers[0].lines[0].get_ydata().tolist() == curve.velocity[curve.valid].tolist()


def test_the_summary_says_what_it_shows_and_no_legend_hides_a_point():
    figure = array_curves().plot()
    figure.draw_without_rendering()
    count = len(array_curves()[0].stations)
    assert figure.texts[0].get_text().startswith(f"Rayleigh-wave phase velocity from ambient noise at {count} stations")
    for word in ("waves", "Stations", "SPAC", "CCA", "ESAC image", "f-k image"):
        ax = panel(figure, word)
        assert hidden_by(ax.get_legend(), ax) == 0


def test_with_no_free_corner_the_legend_goes_between_the_panel_and_its_title():
    ax = od.DispersionCurve(np.geomspace(1, 10, 40), np.full(40, 300), sigma=100).plot()
    ax.figure.draw_without_rendering()
    legend = ax.get_legend().get_window_extent()
    title = next(each for each in ax.findobj(plt.Text) if each.get_text() == ax.get_title("left"))
    assert ax.bbox.y1 - 0.01 <= legend.y0 < legend.y1 <= title.get_window_extent().y0


def test_a_legend_avoids_data_whose_limits_are_automatic():
    ax = plt.figure().subplots()
    ax.plot([100, 200], [100, 200], label="rising")
    label_panel(ax, "Title")
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().x1 < ax.bbox.intervalx.mean()


def test_the_reason_for_no_valid_point_stands_under_the_panel():
    ax = od.DispersionCurve([1, 2, 4], [300, 250, 200], flags=od.Flag.JUMP, notes=("Add sensors. " * 99,)).plot()
    ax.figure.draw_without_rendering()
    (message,) = ax.texts
    assert ax.get_title("left") == "No valid point"
    assert message.get_text().startswith("Flagged JUMP.\nAdd sensors.")
    box = message.get_window_extent()
    assert 0 <= box.y0 < box.y1 < ax.xaxis.label.get_window_extent().y0
    assert box.x1 < ax.figure.bbox.x1


def darkness(curve, frequency, factors):
    """Of the ESAC image, at these multiples of the curve's velocity."""
    mesh = panel(od.CurveSet(curve).plot(), "ESAC image").collections[0]
    column = np.abs(curve.frequency - frequency).argmin()
    edges = mesh.get_coordinates()[:, 0, 1]
    image = mesh.get_array().reshape(edges.size - 1, -1)
    return image[np.searchsorted(edges, curve.velocity[column] * np.array(factors)) - 1, column]


def test_the_ridge_shows_on_a_small_ring_and_in_a_stored_curve():
    small = od.esac(*od.synthetic.noise(od.synthetic.ring(1.5, 5), soil, seconds=300, incoherent=1e-3))
    stored = od.read_curves(SAMPLES / "curves_v1.json").select(method="esac")[0]
    for curve, frequency in ((small, 8), (stored, 6)):
        slower, on_ridge, faster = darkness(curve, frequency, [0.72, 1, 1.35])
        assert on_ridge > 0.8
        assert max(slower, faster) < 0.65 * on_ridge


def odd_results():
    sensors = tuple(Sensor(f"XX.{ODD * (1 + 9 * n)}..Z", x=5.0 * n, y=n % 2) for n in range(3))
    one = od.DispersionCurve([5], [300], method=ODD, stations=sensors)
    nothing = od.DispersionCurve([1, 2], [np.nan, np.nan], notes=(ODD,), stations=sensors[:2])
    return {
        "one point": od.CurveSet(one),
        "no measurement": od.CurveSet(nothing),
        "no point": od.DispersionCurve([], []),
        "one of H/V": od.HVCurve([1], [2]),
        "no H/V": od.HVCurve([1, 2], [np.nan, np.nan]),
        "half-space": od.VelocityModel([], [300]),
    }


@pytest.mark.parametrize("name", odd_results())
def test_odd_results_draw_without_a_warning(name, saved_figures):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        odd_results()[name].plot("a.png")
    ax = saved_figures["a.png"].axes[0]
    assert np.isfinite([*ax.get_xlim(), *ax.get_ylim()]).all()
    if name == "one point":
        assert ax.get_legend().get_texts()[0].get_text().startswith(r"\$\bad\$ \u6771\u4eac")


def test_the_scale_bar_of_a_map_is_clear_of_the_map_and_on_the_page():
    ax = od.read_map(SAMPLES / "map_v1.json").plot()
    ax.figure.draw_without_rendering()
    labels = min(label.get_window_extent().y0 for label in ax.get_xticklabels())
    for part in (ax.lines[0], ax.texts[0]):
        assert 0 < part.get_window_extent().y0 <= part.get_window_extent().y1 < labels
