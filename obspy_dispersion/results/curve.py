"""The one result type."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from obspy import UTCDateTime

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.core.frozen import Frozen
from obspy_dispersion.core.terms import KINDS, WAVES
from obspy_dispersion.numerics.grids import interpolate
from obspy_dispersion.results.fits import ArrayFit, PairFit, fitted_pairs, pair_geometry
from obspy_dispersion.results.flags import Flag, commonest_flags, flag_where
from obspy_dispersion.results.layout import as_positions, is_placed, local_xy
from obspy_dispersion.results.sensor import Sensor, Source

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CLOSEST_SENSORS = 0.02  # m; no sensor is so small, so positions that are closer are degrees or kilometres
NO_LAYOUT = (
    "it does not hold its array's layout. Give that with curve.as_effective(positions), or keep curves as JSON. "
    "Invert curves of unlike surveys as a list, and not as their average"
)


@dataclass(frozen=True, eq=False, repr=False)
class DispersionCurve(Frozen):
    """Velocity against frequency, with one standard error and the reasons to doubt each point.

    The estimators return one, and you can build one from your own numbers. It cannot be changed.

    Parameters
    ----------
    frequency : array_like
        In Hz. The points are sorted by it.
    velocity : array_like
        In m/s. A point whose velocity is NaN is flagged.
    sigma : array_like, optional
        One standard error, in m/s. NaN, the default, where it is unknown.
    kind : {'phase', 'group'}, default 'phase'
        Which velocity this is.
    wave : {'rayleigh', 'love'}, default 'rayleigh'
        The type of wave.
    mode : int, default 0
        0 is the fundamental.

    Attributes
    ----------
    period, slowness, wavelength : ndarray
        In s, s/m and m.
    flags : ndarray
        A `Flag` for each point, as an integer.
    valid : ndarray
        True where there is no flag.
    method : str
        The estimator.
    effective : bool
        True for an array's curve. It follows the wavefield's energy, in whatever modes, and `predict` and `invert`
        model that. Its `mode` is 0. See `as_effective` to mark your own.
    fits : tuple
        What `predict` needs of an effective curve: each estimator's layout, settings and share. Their fields may
        change between releases.
    stations : tuple
        The sensors used, each with its SEED `id`, `latitude`, `longitude`, `x`, `y`, `elevation` and `description`.
    rejected : mapping
        For each SEED id that was left out, the reason.
    left_out : tuple
        Those of the rejected sensors whose positions are known.
    back_azimuth : ndarray or None
        Where the waves come from at each frequency, in degrees, if the method measures that.
    event : object or None
        The origin that was used: `time`, `latitude`, `longitude` and `depth` (m).
    distance : float or None
        The length of the path, in m.
    starttime, endtime : UTCDateTime or None
        Of the data.
    settings : mapping
        Every setting as it was resolved, and the package's version: enough to repeat the run.
    notes : tuple of str
        What the measurement assumed, in words.
    diagnostics : object or None
        The method's own evidence. ``help(curve.diagnostics)`` describes its fields, which may change between releases.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> curve = od.DispersionCurve([5, 10, 20], [400, 250, 200], sigma=[12, 6, 4])
    >>> curve.wavelength.tolist()
    [80.0, 25.0, 10.0]
    >>> curve.at([10, 40]).tolist()
    [250.0, nan]
    """

    frequency: Array
    velocity: Array
    sigma: Array = None  # type: ignore[assignment]
    kind: str = "phase"
    wave: str = "rayleigh"
    mode: int = 0
    _: KW_ONLY
    flags: Array = None  # type: ignore[assignment]
    method: str = "user"
    effective: bool = False
    fits: tuple[ArrayFit, ...] = ()
    stations: tuple[Sensor, ...] = ()
    rejected: Mapping[str, str] = field(default_factory=dict)
    left_out: tuple[Sensor, ...] = ()
    back_azimuth: Array | None = None
    event: Source | None = None
    distance: float | None = None
    starttime: UTCDateTime | None = None
    endtime: UTCDateTime | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    diagnostics: Any = None

    def __post_init__(self) -> None:
        frequency = _column("frequency", self.frequency, np.size(self.frequency))
        if not np.all(np.isfinite(frequency) & (frequency > 0)):
            raise DispersionError("every frequency of a curve must be a positive number, in Hz")
        velocity = _column("velocity", self.velocity, frequency.size, scalar=frequency.size == 1)
        sigma = _column("sigma", np.nan if self.sigma is None else self.sigma, frequency.size)
        if np.any(velocity <= 0) or np.any(np.isinf(velocity)) or np.any(sigma < 0):
            raise DispersionError("a velocity must be positive and a sigma not negative, in m/s; use NaN if unknown")
        flags = _column("flags", 0 if self.flags is None else self.flags, frequency.size).astype(np.int64)
        flags |= flag_where(np.isnan(velocity) & (flags == 0), Flag.NO_MEASUREMENT)
        columns = {"frequency": frequency, "velocity": velocity, "sigma": sigma, "flags": flags}
        if self.back_azimuth is not None:
            columns["back_azimuth"] = _column("back_azimuth", self.back_azimuth, frequency.size)
        order = np.argsort(frequency, kind="stable")
        for name, values in columns.items():
            object.__setattr__(self, name, values[order])
        for name, choices in (("kind", KINDS), ("wave", WAVES)):
            value = str(getattr(self, name)).lower()
            if value not in choices:
                raise DispersionError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")
            object.__setattr__(self, name, value)
        if not isinstance(self.mode, int | np.integer) or self.mode < 0:
            raise DispersionError(f"mode must be 0 (the fundamental), 1, 2, ..., not {self.mode!r}")
        # A curve that is relabelled as an overtone, or as group velocity, is no longer what the array measured.
        object.__setattr__(self, "effective", bool(self.effective) and self.kind == "phase" and self.mode == 0)
        super().__post_init__()

    @property
    def period(self) -> Array:
        return 1 / self.frequency

    @property
    def slowness(self) -> Array:
        return 1 / self.velocity

    @property
    def wavelength(self) -> Array:
        return self.velocity / self.frequency

    @property
    def valid(self) -> Array:
        return self.flags == 0

    def at(self, frequency: ArrayLike) -> Any:
        """The velocity, interpolated in the logarithm of frequency.

        Parameters
        ----------
        frequency : array_like
            In Hz.

        Returns
        -------
        float or ndarray
            In m/s. NaN unless the points on both sides are valid.
        """
        return interpolate(self.frequency, np.where(self.valid, self.velocity, np.nan), frequency)[()]

    def as_effective(self, positions: ArrayLike | None = None) -> "DispersionCurve":
        """A copy that is marked as the effective velocity of an array, such as one measured by another program.

        `predict` and `invert` then take it for ESAC's fit on that layout.

        Parameters
        ----------
        positions : array_like, shape (sensors, 2), optional
            (x east, y north) of each sensor, in m. By default those of `stations`.

        Returns
        -------
        DispersionCurve

        Examples
        --------
        >>> import obspy_dispersion as od
        >>> od.DispersionCurve([5, 10], [400, 250]).as_effective([(0, 0), (20, 0), (0, 20)])
        user | Rayleigh phase, effective | 3 stations | 2 of 2 points valid | 5 - 10 Hz, 400 - 250 m/s
        """
        if self.kind != "phase" or self.mode:
            raise DispersionError("only phase velocity with mode 0 can be effective")
        marked = replace(self, effective=True)
        if positions is not None:
            xy = as_positions(positions).tolist()
            same_count = len(xy) == len(self.stations)
            names = [sensor.id for sensor in self.stations] if same_count else [f"S{n:02d}" for n in range(len(xy))]
            stations = tuple(Sensor(name, x=x, y=y) for name, (x, y) in zip(names, xy, strict=True))
            marked = replace(marked, stations=stations, fits=())
        marked = replace(marked, fits=marked.fits or _esac_on_stations(marked))
        if len(self) and not marked.fits:
            raise DispersionError("an effective curve needs the positions of two or more sensors, in m and apart")
        return marked

    def plot(self, ax: "Axes | str | PathLike[str] | None" = None) -> "Axes":
        """Draw the curve with its error bars, and its flagged points in grey.

        Parameters
        ----------
        ax : Axes or path, optional
            The axes to draw on, or the name of a file to draw to. By default a new figure.

        Returns
        -------
        Axes
        """
        from obspy_dispersion.plotting.curves import plot_curve

        return plot_curve(self, ax)

    def write(self, path: str | PathLike[str], format: str | None = None) -> None:
        """Save the curve, whole or not at all.

        Parameters
        ----------
        path : path
            The file's name.
        format : str, optional
            'json' (.json), which keeps everything; 'csv' (.csv); Dinver's 'target' (.target) or 'target2'; 'geopsy'
            (.txt); 'surf96' (.disp); 'swprepost'; or 'tomography'. By default the suffix chooses.
        """
        from obspy_dispersion.io.curves import write_curves

        write_curves([self], path, format)

    def __len__(self) -> int:
        return self.frequency.size

    def _repr_html_(self) -> str:
        from obspy_dispersion.plotting.notebook import curve_html

        return curve_html(self)

    def __repr__(self) -> str:
        codes = [sensor.code for sensor in self.stations]
        parts = [self.method, f"{self.wave.capitalize()} {self.kind}, {mode_name(self)}"]
        parts += ["-".join(codes) if len(codes) <= 2 else f"{len(codes)} stations"] if codes else []
        parts.append(f"{np.count_nonzero(self.valid)} of {len(self)} points valid")
        if self.valid.any():
            frequency, velocity = self.frequency[self.valid], self.velocity[self.valid]
            parts.append(f"{frequency[0]:.3g} - {frequency[-1]:.3g} Hz, {velocity[0]:.0f} - {velocity[-1]:.0f} m/s")
        elif len(self):
            parts.append(", ".join(commonest_flags(self.flags)))
        return " | ".join(parts)


def mode_name(curve: DispersionCurve) -> str:
    return "effective" if curve.effective else f"mode {curve.mode}"


def fits_of(curve: DispersionCurve) -> tuple[ArrayFit, ...]:
    """How an effective curve was fitted. If it does not say, ESAC on its stations stands in, if they have places.

    Not so for an average, whose stations are those of several surveys.
    """
    if not curve.effective:
        return ()
    return curve.fits or (() if curve.method == "average" else _esac_on_stations(curve))


def _esac_on_stations(curve: DispersionCurve) -> tuple[ArrayFit, ...]:
    if not is_placed(curve.stations) or not len(curve):
        return ()
    distance, azimuth = pair_geometry(local_xy(curve.stations))
    kept = fitted_pairs(distance)
    kept = kept[distance[kept] > CLOSEST_SENSORS]
    if not kept.size:
        return ()
    fit = PairFit(
        frequency=curve.frequency,
        velocity=curve.velocity,
        weight=np.ones(len(curve)),
        distance=distance[kept],
        azimuth=azimuth[kept],
    )
    return (fit,)


def with_note(curve: DispersionCurve, note: str) -> DispersionCurve:
    return replace(curve, notes=(*curve.notes, note))


def _column(name: str, values: Any, size: int, *, scalar: bool = True) -> Array:
    try:
        column = np.array(values, float)
    except (TypeError, ValueError):
        raise DispersionError(f"{name} must hold numbers") from None
    if column.shape != (size,) and not (scalar and column.ndim == 0):
        raise DispersionError(f"{name} has shape {column.shape}; it needs one value for each of {size} frequencies")
    return column if column.ndim else np.full(size, column)
