import numpy as np
import pytest
from scipy.signal import welch

import obspy_dispersion as od


@pytest.mark.parametrize(("depth", "rate"), [(10, 50), (100, 5)])
def test_noise_resonates_at_a_quarter_wavelength_with_the_predicted_ratio(depth, rate):
    ground = od.VelocityModel([depth], [200, 1200], [500, 2400])
    stream, _ = od.synthetic.noise([(0, 0)], ground, true_hv=True, seconds=40000 / rate, sampling_rate=rate)
    power = {}
    for trace in stream:
        frequency, power[trace.stats.component] = welch(trace.data.astype(float), rate, nperseg=256)
    band = (frequency > rate / 40) & (frequency < rate / 3)
    frequency, ratio = frequency[band], np.sqrt((power["N"] + power["E"]) / 2 / power["Z"])[band]
    assert frequency[ratio.argmax()] == pytest.approx(200 / (4 * depth), rel=0.12)
    predicted = od.predict(ground, od.HVCurve(frequency, ratio)).ratio
    assert np.median(np.abs(np.log(ratio / predicted))) < 0.08


def test_a_phase_velocity_has_no_hv():
    with pytest.raises(od.DispersionError, match="VelocityModel"):
        od.synthetic.noise([(0, 0)], 300, true_hv=True)
