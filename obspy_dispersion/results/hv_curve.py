"""The ratio of horizontal to vertical motion, and its peak."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from obspy import UTCDateTime

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.core.frozen import Frozen
from obspy_dispersion.numerics.grids import interpolate
from obspy_dispersion.results.flags import Flag, commonest_flags, flag_where
from obspy_dispersion.results.sensor import Sensor

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# SESAME's criteria (2004), in its order.
RELIABILITY_CRITERIA = ("cycles_in_window", "cycles_in_record", "scatter_near_peak")
CLARITY_CRITERIA = (
    *("trough_below", "trough_above", "high_peak"),
    *("stable_frequency", "frequency_scatter", "amplitude_scatter"),
)


@dataclass(frozen=True, eq=False, repr=False)
class HVCurve(Frozen):
    """H/V against frequency, with one standard error, the reasons to doubt each point, and its peak.

    `hv` returns one, and you can build one from your own numbers. It cannot be changed.

    Parameters
    ----------
    frequency : array_like
        In Hz. The points are sorted by it.
    ratio : array_like
        Horizontal over vertical amplitude. A point whose ratio is NaN is flagged.
    sigma : array_like, optional
        One standard error of `ratio`. NaN, the default, where it is unknown.
    f0, f0_sigma : float, optional
        The frequency of the lowest clear peak and its standard error, in Hz. NaN, the default, if there is none.
    amplitude : float, optional
        The ratio at `f0`. By default it is read from the curve.

    Attributes
    ----------
    flags : ndarray
        A `Flag` for each point, as an integer.
    valid : ndarray
        True where there is no flag.
    spread : ndarray
        The standard deviation of ln(ratio) between windows. Unlike `sigma`, it does not fall as the record grows.
    f0_spread : float
        The standard deviation of the windows' own peaks, in Hz.
    windows : int
        The number of windows used; 0 if it is unknown.
    criteria : mapping
        Whether each of SESAME's criteria holds at `f0`, or at the highest peak if none is clear.
    by_station : mapping
        If this is the mean of several stations, each one's curve under its code.
    method : str
        'hv', 'geopsy' or 'user'.
    stations : tuple
        The sensors used.
    rejected : mapping
        For each SEED id that was left out, the reason.
    starttime, endtime : UTCDateTime or None
        Of the data.
    settings : mapping
        Every setting as it was resolved, and the package's version: enough to repeat the run.
    notes : tuple of str
        What the measurement assumed and found, in words.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> od.HVCurve([0.5, 1, 2, 4], [1.5, 5, 0.8, 1], f0=1, f0_sigma=0.05)
    user | H/V | 4 of 4 points valid | 0.5 - 4 Hz | f0 1 ± 0.05 Hz, amplitude 5
    """

    frequency: Array
    ratio: Array
    sigma: Array = None  # type: ignore[assignment]
    _: KW_ONLY
    flags: Array = None  # type: ignore[assignment]
    spread: Array = None  # type: ignore[assignment]
    f0: float = np.nan
    f0_sigma: float = np.nan
    f0_spread: float = np.nan
    amplitude: float = np.nan
    windows: int = 0
    criteria: Mapping[str, bool] = field(default_factory=dict)
    by_station: Mapping[str, "HVCurve"] = field(default_factory=dict)
    method: str = "user"
    stations: tuple[Sensor, ...] = ()
    rejected: Mapping[str, str] = field(default_factory=dict)
    starttime: UTCDateTime | None = None
    endtime: UTCDateTime | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, value in self._checked_columns().items():
            object.__setattr__(self, name, value)
        for name, number in self._checked_peak().items():
            object.__setattr__(self, name, number)
        super().__post_init__()

    def _checked_columns(self) -> dict[str, Array]:
        frequency = _points("frequency", self.frequency)
        if not frequency.size or not np.all(np.isfinite(frequency) & (frequency > 0)):
            raise DispersionError("an H/V curve needs frequencies, and each must be a positive number, in Hz")
        columns = {"frequency": frequency, "ratio": _points("ratio", self.ratio)}
        for name, default in (("sigma", np.nan), ("spread", np.nan), ("flags", 0)):
            given = getattr(self, name)
            columns[name] = _points(name, default if given is None else given, frequency.size)
        for name, values in columns.items():
            if values.shape != frequency.shape:
                raise DispersionError(f"{name} has {values.size} values, for {frequency.size} frequencies")
            if np.any(np.isinf(values) | (values <= 0 if name == "ratio" else values < 0)):
                raise DispersionError(f"{name} must be positive and finite; use NaN where it is unknown")
        flags = np.nan_to_num(columns["flags"]).astype(np.int64)
        columns["flags"] = flags | flag_where(np.isnan(columns["ratio"]) & (flags == 0), Flag.NO_MEASUREMENT)
        order = np.argsort(frequency, kind="stable")
        return {name: values[order] for name, values in columns.items()}

    def _checked_peak(self) -> dict[str, float]:
        peak = {}
        for name in ("f0", "f0_sigma", "f0_spread", "amplitude"):
            value = np.nan if getattr(self, name) is None else getattr(self, name)
            if not isinstance(value, Real) or value < 0 or value == np.inf or (name == "f0" and value == 0):
                raise DispersionError(f"{name} must be a positive number, or NaN if it is unknown; not {value!r}")
            peak[name] = float(value)
        if np.isnan(peak["amplitude"]):
            peak["amplitude"] = float(interpolate(self.frequency, self.ratio, peak["f0"]))
        return peak

    @property
    def valid(self) -> Array:
        return self.flags == 0

    def plot(self, ax: "Axes | str | PathLike[str] | None" = None) -> "Axes":
        """Draw the curve with its error and its spread, `f0`, each station's curve, and flagged points in grey.

        Parameters
        ----------
        ax : Axes or path, optional
            The axes to draw on, or the name of a file to draw to. By default a new figure.

        Returns
        -------
        Axes
        """
        from obspy_dispersion.plotting.hv import plot_hv

        return plot_hv(self, ax)

    def write(self, path: str | PathLike[str], format: str | None = None) -> None:
        """Save the curve, whole or not at all.

        Parameters
        ----------
        path : path
            The file's name.
        format : str, optional
            'json' (.json), which keeps everything; 'csv' (.csv); or 'geopsy' (.hv), which keeps the valid points. By
            default the suffix chooses.
        """
        from obspy_dispersion.io.hv import write_hv

        write_hv(self, path, format)

    def __len__(self) -> int:
        return self.frequency.size

    def _repr_html_(self) -> str:
        from obspy_dispersion.plotting.notebook import hv_html

        return hv_html(self)

    def __repr__(self) -> str:
        codes = [sensor.code for sensor in self.stations]
        parts = [self.method, "H/V", *([f"{len(codes)} stations"] if len(codes) > 1 else filter(None, codes))]
        parts.append(f"{np.count_nonzero(self.valid)} of {len(self)} points valid")
        valid = self.frequency[self.valid]
        parts.append(f"{valid[0]:.3g} - {valid[-1]:.3g} Hz" if valid.size else ", ".join(commonest_flags(self.flags)))
        return " | ".join([*parts, peak_text(self)])


def peak_text(curve: HVCurve) -> str:
    if np.isnan(curve.f0):
        return "no clear peak" if curve.method == "hv" else "no f0"
    error = f" ± {curve.f0_sigma:.2g}" if np.isfinite(curve.f0_sigma) else ""
    height = f", amplitude {curve.amplitude:.3g}" if np.isfinite(curve.amplitude) else ""
    return f"f0 {curve.f0:.3g}{error} Hz{height}"


def _points(name: str, values: Any, size: int = 1) -> Array:
    """A row of numbers. One number is repeated `size` times."""
    try:
        row = np.array(values, float)
    except (TypeError, ValueError):
        raise DispersionError(f"{name} must hold numbers") from None
    if row.ndim > 1:
        raise DispersionError(f"{name} has shape {row.shape}; it needs one value for each frequency")
    return row if row.ndim else np.full(size, row)
