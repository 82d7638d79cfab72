"""RR and TT of one pair, fitted together. Each holds a term of the other's wave (Aki 1957):

ρ_RR = A_R·(J0 − J2)(ωr/c_R) + A_L·(J0 + J2)(ωr/c_L), and ρ_TT likewise with R and L exchanged.

That term is in quadrature with the first, and falls faster with distance, so it shifts the first crossings.
"""

from dataclasses import replace

import numpy as np

from obspy_dispersion.noise.pair import OtherWave, Pair

JOINT_ROUNDS = 2  # of fitting each component less the other's wave; a third gained nothing on synthetics
# ωr/c. A band that starts later is not fitted jointly, as the other wave shifts it by under 0.3%, or 1 / (ωr/c)².
LATEST_JOINT_START = 18.0


def reaches_near_field(pair: Pair) -> bool:
    return pair.fit is not None and pair.phase[pair.band][0] < LATEST_JOINT_START


def fitted_jointly(pair: Pair) -> Pair:
    """The pair, fitted less the wave of its companion. It is unchanged if it has none with a sure branch."""
    other = pair.companion
    if other is None or other.fit is None or pair.fit is None or not other.branches().decided:
        return pair
    for _ in range(JOINT_ROUNDS):
        other = replace(other, other_wave=_wave_of(pair)).with_fit()
        pair = replace(pair, other_wave=_wave_of(other)).with_fit()
    return pair


def _wave_of(pair: Pair) -> OtherWave:
    assert pair.fit is not None
    frequency = pair.fit.spectrum.frequency
    waveform = pair.fit.waveform
    phase = pair.omega_r(frequency) / waveform.velocity(frequency)
    amplitude = np.maximum(waveform.amplitude, 0)
    return OtherWave(frequency, phase, amplitude, phase * waveform.relative_error(frequency))
