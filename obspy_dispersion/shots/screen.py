"""What a gather's own waves show to be wrong: its geometry, or single traces."""

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError, warn
from obspy_dispersion.ingest.shot_geometry import GEOMETRY_REMEDY
from obspy_dispersion.numerics.grids import spread_evenly
from obspy_dispersion.numerics.robust import MAD_TO_SIGMA, ratio, runs
from obspy_dispersion.numerics.scales import FASTEST, SLOWEST
from obspy_dispersion.shots.gather import SHORT_TRACE, Gather
from obspy_dispersion.shots.ridge import RIDGE_SLOPES
from obspy_dispersion.shots.spectra import ShotSpectra

CLEAR_MOVEOUT = 0.85  # rank correlation of arrival time with distance, which chance seldom reaches (by judgement)
MOVEOUT_MARGIN = 0.3  # by which another source position must correlate better than the stated one (by judgement)
LEAST_MOVEOUT_GEOPHONES = 8  # fewer fall in order by chance: seven do so once in 100 tries of an apex (by judgement)
LEAST_ARRIVAL = 5.0  # standard deviations of a trace, which steady noise reaches once in 10⁶ samples
EARLIEST_ARRIVAL = 0.5  # of the time that the moveout takes from the source; a trigger is less late (by judgement)
MOST_APEXES = 48  # source positions tried (by judgement)
STEP_TRIALS = 64  # wavenumbers up to the alias; between neighbours they are 0.1 rad apart
CLEAR_STEP = 0.5  # the agreement between neighbours at a frequency that can test them (by judgement)
LEAST_STEP_FREQUENCIES = 6  # half an octave (by judgement)
# Of the usual agreement between neighbours. Less is no relation, and less than its negative a reversal (by judgement).
RELATED_STEP = 0.35
LEAST_POLARITY_WEIGHT = 0.25  # noise alone has a mean weight of 0.15, and no polarity (by judgement)
NO_WAVES = "dead or noisy: it does not share its neighbours' waves"


def check_moveout(gather: Gather, time: Array) -> tuple[str, ...]:
    """Refuse a geometry that the arrivals' `time` contradicts, and return the lesser doubts."""
    size = np.abs(gather.data)
    has_arrivals = np.mean(size.max(axis=1) > LEAST_ARRIVAL * MAD_TO_SIGMA * np.median(size, axis=1)) > 0.5
    if len(gather.sensors) < LEAST_MOVEOUT_GEOPHONES or not has_arrivals:
        return ()
    position = gather.position
    apexes = np.sort(position)[spread_evenly(position.size, MOST_APEXES)]
    fits = _rank_correlation(np.abs(position - np.append(0, apexes)[:, None]), time)
    best = int(fits[1:].argmax())
    if fits[1 + best] > max(CLEAR_MOVEOUT, fits[0] + MOVEOUT_MARGIN):
        nearest = gather.sensors[int(np.abs(position - apexes[best]).argmin())]
        raise DispersionError(
            f"the source {gather.source}: the arrivals contradict this geometry, from the headers or as given. The "
            f"waves spread from near {nearest.id}, at a stated offset of {abs(apexes[best]):g} m. {GEOMETRY_REMEDY}"
        )
    if fits[0] > CLEAR_MOVEOUT:
        metres, seconds = (np.ptp(np.quantile(values, [0.25, 0.75])) for values in (gather.offset, time))
        speed = float(ratio(metres, seconds, np.inf))
        if not SLOWEST / 3 < speed < FASTEST:  # a group can be three times slower than its phase
            raise DispersionError(
                f"the source {gather.source}: the arrivals contradict this geometry, from the headers or as given. "
                f"They would cross the spread at {speed:.3g} m/s, so check the unit and the scalar. {GEOMETRY_REMEDY}"
            )
        since_trigger = np.median(time) + gather.delay
        if (
            gather.offset.min() > np.ptp(position)
            and since_trigger < EARLIEST_ARRIVAL * np.median(gather.offset) / speed
        ):
            doubt = (
                f"The arrivals come too soon for the source {gather.source}, {gather.offset.min():.4g} m away. Unless "
                "the records start after the blow, the headers or the offsets are wrong, and the near field is missed."
            )
            warn(doubt)
            return (doubt,)
    return ()


def _rank_correlation(rows: Array, values: Array) -> Array:
    """Spearman's, of each row with `values`. Ties share their rank."""

    def centred_ranks(x: Array) -> Array:
        ordered = np.sort(x)
        ranks = np.searchsorted(ordered, x, "left") + np.searchsorted(ordered, x, "right") - x.size
        return ratio(ranks, float(np.linalg.norm(ranks)), 0)

    return np.array([centred_ranks(row) for row in rows]) @ centred_ranks(values)


def faulty_traces(gather: Gather, spectra: ShotSpectra) -> dict[int, str]:
    """The rows that are unrelated to their neighbours, or reversed, with the reason.

    Only the phase between neighbours is used, so a whole cable that is reversed spoils one step and no more.
    """
    rows = np.arange(len(gather.sensors))
    wavenumber, clear = _neighbours_wavenumber(gather, spectra)
    if clear.sum() < LEAST_STEP_FREQUENCIES:
        return {}
    flattened = spectra.unit[clear] * np.exp(1j * wavenumber[clear, None] * gather.offset)
    trust = spectra.weight[clear].mean(axis=0)

    def agreement(first: Array, second: Array) -> Array:
        """Less where only one of the two stands above its noise, as their phases then agree by chance."""
        balance = ratio(np.minimum(trust[first], trust[second]), np.maximum(trust[first], trust[second]), 0)
        return np.sqrt(balance) * np.mean((flattened[:, first] * flattened[:, second].conj()).real, axis=0)

    least = RELATED_STEP * np.median(np.abs(agreement(rows[:-1], rows[1:])))
    related = np.zeros(rows.size, bool)
    for apart in (1, 2):
        linked = np.abs(agreement(rows[:-apart], rows[apart:])) > (least if apart == 1 else 1.5 * least)
        related[:-apart] |= linked
        related[apart:] |= linked
    faults = dict.fromkeys(rows[~related].tolist(), NO_WAVES)
    kept = rows[related]
    if kept.size > 1:
        flipped = np.append(False, np.cumsum(agreement(kept[:-1], kept[1:]) < -least) % 2 == 1)
        reversed_rows = kept[flipped if 2 * flipped.sum() <= kept.size else ~flipped]
        for row in reversed_rows.tolist():
            faults[row] = "its polarity is reversed" if trust[row] > LEAST_POLARITY_WEIGHT else NO_WAVES
    for row in faults:
        if trust[row] <= LEAST_POLARITY_WEIGHT and gather.length[row] < SHORT_TRACE * gather.length.max():
            faults[row] = "it ends before the waves have passed"
    return faults


def _neighbours_wavenumber(gather: Gather, spectra: ShotSpectra) -> tuple[Array, Array]:
    """At each frequency, the k that the steps in phase between neighbours show, and whether they show it clearly."""
    unit, weight = spectra.unit, spectra.weight
    half = np.pi / gather.spacing
    trials = np.linspace(0, 2 * half, STEP_TRIALS, endpoint=False)
    steps = unit[:, 1:] * unit[:, :-1].conj()
    trust = np.minimum(weight[:, 1:], weight[:, :-1])
    least = CLEAR_STEP * np.maximum(trust.sum(axis=1), len(gather.sensors) / 4)
    turns = np.exp(1j * np.diff(gather.offset)[:, None] * trials)
    squares = ((steps**2 * trust) @ turns**2).real  # blind to polarity, and so to half a cycle
    fit = (((steps * trust) @ turns).real + squares) / 2
    wavenumber, clear = trials[fit.argmax(axis=1)], fit.max(axis=1) > least
    # If half of the steps or more are reversed, only the long waves tell: with half a cycle added to each step,
    # their k would rise too slowly for any wave.
    blind = trials[squares[:, trials < half].argmax(axis=1)]
    shown = (squares.max(axis=1) > least) & (trust.mean(axis=1) > CLEAR_STEP)
    for run in runs(shown[1:] & shown[:-1] & (np.abs(np.diff(blind)) < half / 4)):
        rise, span = (np.log(values[run.stop] / values[run.start]) for values in (blind + half, spectra.frequency))
        is_wave = blind[run.stop] > blind[run.start] * np.exp(RIDGE_SLOPES[0] * span)
        if run.stop - run.start >= LEAST_STEP_FREQUENCIES and is_wave and rise < RIDGE_SLOPES[0] * span:
            if np.mean(clear[run] & (np.abs(wavenumber - blind)[run] < half / 2)) < 0.75:
                return blind, np.isin(np.arange(blind.size), range(run.start, run.stop))
            break
    return wavenumber, clear
