"""Ambient noise as a sum of plane waves with random amplitudes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from obspy import Inventory, Stream, UTCDateTime

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.checks import positive
from obspy_dispersion.core.errors import OptionError
from obspy_dispersion.core.public import public
from obspy_dispersion.ingest.metadata import make_station
from obspy_dispersion.numerics.geometry import heading
from obspy_dispersion.results.layout import as_positions
from obspy_dispersion.results.model import VelocityModel
from obspy_dispersion.synthetic.all_modes import ModelNoise, true_ratio
from obspy_dispersion.synthetic.recording import (
    START,
    Recorder,
    Velocity,
    complex_normal,
    source_spectrum,
    velocity_at,
)

# At each frequency of the record. Few are enough, as a window averages over many such frequencies (by judgement).
WAVES_PER_FREQUENCY = 6
USUAL_RAYLEIGH_SHARE = 0.4  # of the horizontals' power (by judgement)


@public()
def ring(radius: float, count: int, *, centre: bool = True) -> list[tuple[float, float]]:
    """The positions of sensors evenly spaced on a circle.

    Parameters
    ----------
    radius : float
        The circle's radius, in m.
    count : int
        The number of sensors on the circle.
    centre : bool, default True
        Add a sensor at the centre.
    {shared}

    Returns
    -------
    list of (float, float)
        (x east, y north) in m: the centre, then the circle, clockwise from north.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> [(round(x), round(y)) for x, y in od.synthetic.ring(10, 4)]
    [(0, 0), (0, 10), (10, 0), (0, -10), (-10, 0)]
    """
    around = [(float(x), float(y)) for x, y in radius * heading(np.arange(count) * 360 / count)]
    return [(0.0, 0.0), *around] if centre else around


@public()
def noise(
    positions: ArrayLike,
    velocity: Velocity | VelocityModel,
    *,
    love_velocity: Velocity | VelocityModel | None = None,
    rayleigh_share: float | None = None,
    true_hv: bool = False,
    seconds: float = 900.0,
    sampling_rate: float = 50.0,
    fmin: float | None = None,
    fmax: float | None = None,
    incoherent: float = 0.01,
    back_azimuth: float | None = None,
    spread: float = 0.0,
    directional_share: float = 1.0,
    sensors: Sequence[float] | None = None,
    starttime: UTCDateTime = START,
    seed: int = 0,
) -> tuple[Stream, Inventory]:
    """Records of ambient noise with a known phase velocity, or on known ground.

    At each frequency, the vertical motion at position r is a sum of plane waves,

        U(r, f) = Σ_n a_n exp(−i k d_n · r),    k = 2πf / c(f),

    with complex Gaussian amplitudes a_n and random directions of travel d_n. If they come from all sides, the
    coherence of two stations a distance r apart tends to J₀(kr) (Aki 1957).

    On a `VelocityModel` each wave draws its own k from the spectrum that `predict` uses, so that all the modes are
    there with their shares of the power. That needs the `invert` extra. The sources are far, and the horizontals'
    size is the ground's own only with `true_hv`.

    Parameters
    ----------
    positions : array_like, shape (stations, 2)
        (x east, y north) of each station, in m.
    velocity : float, callable, DispersionCurve or VelocityModel
        Rayleigh phase velocity in m/s: a number, a function of frequency in Hz, or a curve, which is held constant
        beyond its valid points. Or the ground itself.
    love_velocity : float, callable, DispersionCurve or VelocityModel, optional
        The same for Love waves. It adds the horizontal channels. By default there are verticals only.
    rayleigh_share : float, optional
        The fraction of the horizontals' power that is in Rayleigh waves. By default 0.4; or with a model for both
        waves, its own under equal forces in all directions.
    true_hv : bool, default False
        Give three components, whose H/V is the one that `predict` gives for the ground. `velocity` must be a
        `VelocityModel`, which is then also the default of `love_velocity`.
    seconds : float, default 900.0
        Length of the records, in s.
    sampling_rate : float, default 50.0
        In Hz.
    fmin : float, optional
        Lower end of the waves' flat spectrum, in Hz. By default `fmax` / 40.
    fmax : float, optional
        Upper end of the waves' flat spectrum, in Hz. By default 40% of the sampling rate.
    incoherent : float, default 0.01
        The power of each sensor's own noise, relative to that of the waves.
    back_azimuth : float, optional
        The direction from which waves come, in degrees clockwise from north. By default they come from all sides.
    spread : float, default 0.0
        The standard deviation of the directions about `back_azimuth`, in degrees.
    directional_share : float, default 1.0
        The fraction of the waves that come from `back_azimuth`. The rest come from all sides.
    sensors : sequence of float, optional
        The corner frequency of each station's seismometer, in Hz. By default all are 120 s broadband sensors.
    starttime : UTCDateTime, default 2024-01-01
        The time of the first sample.
    seed : int, default 0
        Of the random numbers. The same seed gives the same records.
    {shared}

    Returns
    -------
    stream : Stream
        Raw counts of stations XX.S00, XX.S01, ...: channel HHZ, and with `love_velocity` or `true_hv` also HHN and HHE.
    inventory : Inventory
        Their local positions, orientations and responses.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> stream, inventory = od.synthetic.noise(od.synthetic.ring(10, 3), lambda f: 200 + 400 / f, seconds=60)
    >>> len(stream), stream[0].stats.npts
    (4, 3000)
    """
    if not (0 <= (rayleigh_share or 0) <= 1 and 0 <= directional_share <= 1 and incoherent >= 0):
        raise OptionError(
            "rayleigh_share and directional_share are fractions from 0 to 1, and incoherent is not negative"
        )
    if true_hv and not isinstance(velocity, VelocityModel):
        raise OptionError("true_hv needs the ground, as a phase velocity has no H/V. Give a VelocityModel as velocity")
    if true_hv and love_velocity is None:
        love_velocity = velocity
    xy = as_positions(positions)
    generator = np.random.default_rng(seed)
    recorder = Recorder(positive("seconds", seconds), positive("sampling_rate", sampling_rate), UTCDateTime(starttime))
    fmax = fmax or 0.4 * sampling_rate
    frequency = recorder.frequencies(fmax)
    if not frequency.size:
        raise OptionError(f"a record of {seconds:g} s holds no frequency below {fmax:g} Hz. Raise seconds")
    shape = (WAVES_PER_FREQUENCY, frequency.size)
    source = source_spectrum(frequency, fmin or fmax / 40, fmax)

    def spectrum_of(speed: Velocity | VelocityModel, motion: str) -> Velocity | ModelNoise:
        return ModelNoise(speed, frequency, motion) if isinstance(speed, VelocityModel) else speed

    def waves(speed: Velocity | ModelNoise) -> tuple[Array, Array, Array]:
        """At each station: the sum of the waves, and of their unit vectors of travel, east and north."""
        origin = generator.uniform(0, 360, shape)
        if back_azimuth is not None:
            directional = generator.random(shape) < directional_share
            origin = np.where(directional, generator.normal(back_azimuth, spread, shape), origin)
        travel = -heading(origin)
        amplitude = complex_normal(generator, shape) * source / np.sqrt(WAVES_PER_FREQUENCY)
        if isinstance(speed, ModelNoise):
            wavenumber = speed.wavenumbers(WAVES_PER_FREQUENCY, generator)
        else:
            wavenumber = 2 * np.pi * frequency / velocity_at(speed, frequency)
        sums = np.empty((3, len(xy), frequency.size), complex)
        for index, place in enumerate(xy):
            arriving = amplitude * np.exp(-1j * wavenumber * (travel @ place))
            sums[:, index] = [np.sum(arriving * factor, axis=0) for factor in (1, travel[..., 0], travel[..., 1])]
        return sums[0], sums[1], sums[2]

    vertical, radial_east, radial_north = waves(spectrum_of(velocity, "vertical"))
    motion = {"Z": vertical}
    if love_velocity is not None:
        rayleigh, love = spectrum_of(velocity, "radial"), spectrum_of(love_velocity, "transverse")
        share: Array | float = USUAL_RAYLEIGH_SHARE if rayleigh_share is None else rayleigh_share
        if isinstance(rayleigh, ModelNoise):  # each mode has its own ellipticity
            _, radial_east, radial_north = waves(rayleigh)
            if rayleigh_share is None and isinstance(love, ModelNoise):
                share = rayleigh.power / (rayleigh.power + love.power)
        _, east, north = waves(love)
        size = true_ratio(velocity, frequency) if true_hv and isinstance(velocity, VelocityModel) else 1.0
        radial = 1j * size * np.sqrt(2 * share)
        transverse = size * np.sqrt(2 * (1 - share))
        motion |= {"N": radial * radial_north - transverse * east, "E": radial * radial_east + transverse * north}
    for spectra in motion.values():
        spectra += np.sqrt(incoherent) * complex_normal(generator, spectra.shape)
    stations = [make_station(f"S{index:02d}", x=float(x), y=float(y)) for index, (x, y) in enumerate(xy)]
    return recorder.record(stations, motion, sensors)
