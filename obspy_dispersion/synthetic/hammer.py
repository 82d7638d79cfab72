"""A hammer blow on a line of geophones."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from obspy import Stream, Trace, UTCDateTime
from scipy import fft
from scipy.special import hankel2

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.checks import choose, positive
from obspy_dispersion.core.errors import OptionError
from obspy_dispersion.core.public import public
from obspy_dispersion.core.terms import WAVES
from obspy_dispersion.ground.modes import land_layers
from obspy_dispersion.ground.point_force import ForceMotion, LineTransform
from obspy_dispersion.ground.wavefield import QUALITY, velocity_range
from obspy_dispersion.ingest.shot_settings import as_offsets
from obspy_dispersion.results.model import VelocityModel
from obspy_dispersion.synthetic.recording import START, Velocity, velocity_at

BLOW_REACH = 3.5  # times the peak frequency, where the blow's spectrum is 10⁻⁴ of its peak
BLOW_ONSET = 1.5  # periods of the peak frequency from the trigger to the pulse's middle, so that all of it is recorded


@public()
def shot(
    offsets: ArrayLike,
    velocity: Velocity | VelocityModel,
    *,
    wave: str = "rayleigh",
    seconds: float = 2.0,
    sampling_rate: float = 500.0,
    peak_frequency: float = 30.0,
    noise: float = 0.01,
    starttime: UTCDateTime = START,
    seed: int = 0,
) -> Stream:
    """The record of one blow, with a known phase velocity or on known ground.

    A wave of phase velocity c spreads from the source, and is damped with a Q of 25::

        U(r, f) = S(f) H0⁽²⁾(kr) exp(−kr / 2Q),    k = 2πf / c(f)

    S is the spectrum of a Ricker pulse. On a `VelocityModel` the record is the whole wavefield of a point force,
    S ∫ F(f, k) J₀(kr) k dk with F the surface's flexibility, so all the modes and the near field are there. That
    needs the `invert` extra.

    Parameters
    ----------
    offsets : array_like
        Each geophone's distance from the source, in m; negative on one side of it.
    velocity : float, callable, DispersionCurve or VelocityModel
        Phase velocity in m/s: a number, a function of frequency in Hz, or a curve, which is held constant beyond its
        valid points. Or the ground itself.
    wave : {'rayleigh', 'love'}, default 'rayleigh'
        Rayleigh for a vertical blow and geophones; Love for a blow and geophones across the line.
    seconds : float, default 2.0
        Length of the record, in s.
    sampling_rate : float, default 500.0
        In Hz.
    peak_frequency : float, default 30.0
        Of the blow's spectrum, in Hz.
    noise : float, default 0.01
        The rms of each geophone's own noise, over the peak of the weakest trace.
    starttime : UTCDateTime, default 2024-01-01
        The time of the trigger and of the first sample.
    seed : int, default 0
        Of the noise. The same seed gives the same record.
    {shared}

    Returns
    -------
    Stream
        Stations XX.G00, XX.G01, ..., with channel GPZ or GPT, and with the offset in ``stats.distance``.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> stream = od.synthetic.shot(range(5, 53, 2), 200)
    >>> len(stream), stream[0].stats.distance
    (24, 5.0)
    """
    position = np.array(as_offsets("offsets", offsets))
    love = choose("wave", wave, WAVES) == "love"
    if not position.all() or not noise >= 0:
        raise OptionError("no offset may be zero, and noise may not be negative")
    if 2 * positive("peak_frequency", peak_frequency) > positive("sampling_rate", sampling_rate) / 2:
        raise OptionError(f"a blow that peaks at {peak_frequency:g} Hz needs a sampling_rate of four times that")
    if positive("seconds", seconds) < 2 * BLOW_ONSET / peak_frequency:
        raise OptionError(f"a record of {seconds:g} s is shorter than the blow. Raise seconds")
    samples = round(seconds * sampling_rate)
    size = 2 * samples  # waves that come after the record's end must not wrap round to its start
    frequency = fft.rfftfreq(size, 1 / sampling_rate)[1:]
    frequency = frequency[frequency < BLOW_REACH * peak_frequency]
    if isinstance(velocity, VelocityModel):
        response = _point_force(velocity, frequency, np.abs(position), love)
    else:
        phase = np.abs(position)[:, None] * 2 * np.pi * frequency / velocity_at(velocity, frequency)
        response = hankel2(0, phase) * np.exp(-phase / (2 * QUALITY))
    relative = frequency / peak_frequency
    blow = relative**2 * np.exp(-(relative**2) - 2j * np.pi * BLOW_ONSET * relative)
    data = fft.irfft(np.pad(response * blow, ((0, 0), (1, 0))), size)[:, :samples]
    data = data / np.abs(data).max(axis=1).min() + noise * np.random.default_rng(seed).standard_normal(data.shape)
    header = {"network": "XX", "channel": "GPT" if love else "GPZ", "sampling_rate": sampling_rate}
    return Stream(
        Trace(row, header | {"station": f"G{index:02d}", "starttime": UTCDateTime(starttime), "distance": float(place)})
        for index, (row, place) in enumerate(zip(data.astype(np.float32), position, strict=True))
    )


def _point_force(model: VelocityModel, frequency: Array, offset: Array, love: bool) -> Array:
    """The displacement along the force, as (geophone, frequency), by a sum over wavenumber."""
    layers = land_layers(model, "love" if love else "rayleigh")
    slowest, fastest = velocity_range(layers[1])
    wave, shortest = "love" if love else "rayleigh", 2 * np.pi * frequency / slowest
    # One frequency at a time, as each has a table of its own and a long record has thousands.
    transforms = (
        LineTransform(f[None], offset, wave, slowest, fastest, k[None])
        for f, k in zip(frequency, shortest, strict=True)
    )
    return np.array([ForceMotion(layers, transform).motion[0] for transform in transforms]).T
