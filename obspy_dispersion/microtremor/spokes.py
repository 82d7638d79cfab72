"""Two-sensor SPAC: a ring known only by its spokes, as a rover visits it in turn while the centre stays.

The mean of Re γ over the spokes is still J0(kr), if the noise keeps its directions from one session to the next.
The members never record together, so nothing measures the incoherent noise at each frequency.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import j1, jv

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.microtremor.pairs import Pairs, overlapping, pairs_of
from obspy_dispersion.microtremor.ring_model import PairSum, RingModel
from obspy_dispersion.microtremor.rings import CENTRED_SPREAD, LOPSIDED, Ring, distinct_rings
from obspy_dispersion.numerics.robust import ratio, running_median
from obspy_dispersion.spectra.source import NoiseField

SPOKES_FORMULA = "spokes"  # names this estimate in a stored fit
SAME_CENTRE = 0.1  # of a spoke; a centre set down again within this, under another id, is the same (by judgement)
SPOKE_DAMPING = 0.05  # keeps the weights that cancel the second order near to equal (by judgement)
# Of kr. Below it clocks and sensors decide the phase, and above it the third order does (by judgement).
FIRST_ORDER_RANGE = (0.4, 1.4)
UNSEEN_CHANGE = 0.2  # the share of the noise's unevenness that is taken to change between sessions (by judgement)
REVERSED_COEFFICIENT = 0.7  # J0 falls no lower than −0.40, and a ring in uneven noise little further (by judgement)
MOST_SPOKE_PAIRS = 1000  # with more recorded together, it is a dense array and no survey with a rover (by judgement)
SPOKES_NOTE = (
    "A ring was recorded in turn, against its centre. That assumes that the noise kept its directions "
    "between the sessions, and that the incoherent noise is alike at all frequencies."
)


class Spokes(NamedTuple):
    ring: Ring
    pairs: Pairs  # from the centre to each member


class SpokeModel(RingModel):
    """The one sum that spokes give. `distance` is the length of each."""

    def __init__(self, ring: Ring, distance: Array) -> None:
        # Re γ has only even orders, so opposite spokes are alike, and half a ring serves as well as a whole one.
        second_order = np.cos(2 * (ring.angle[:, None] - ring.angle))
        weights = np.linalg.solve(second_order + SPOKE_DAMPING * np.eye(distance.size), np.ones(distance.size))
        self.centre_to_ring = PairSum(weights / weights.sum(), 0.0)
        # What falls from one, and what rises from zero, as the waves shorten.
        self.g00 = self.centre_to_ring
        self.g11 = PairSum(-self.g00.pairs, 1.0)
        self.high_orders = None
        self.tabulate(distance / ring.radius)

    @property
    def measures_noise(self) -> bool:
        return False


def find_spokes(field: NoiseField, whole: list[Ring]) -> list[Spokes]:
    """The best ring of each size that was recorded in turn, other than the sizes of the `whole` rings."""
    pairs = pairs_of(field, np.arange(field.usable.size))
    recorded = overlapping(field, pairs)
    if recorded.all() or recorded.sum() > MOST_SPOKE_PAIRS:
        return []
    pairs = pairs.subset(recorded)
    outward = Pairs(
        np.r_[pairs.first, pairs.second],
        np.r_[pairs.second, pairs.first],
        np.tile(pairs.distance, 2),
        np.r_[pairs.azimuth, pairs.azimuth + np.pi],
    )
    together = np.zeros((field.usable.size,) * 2, bool)
    together[outward.first, outward.second] = True
    found = [
        spokes
        for centre in range(field.usable.size)
        for spokes in _spokes_about(field.xy, centre, outward)
        if _visited_in_turn(spokes.ring, together)
    ]
    chosen = distinct_rings([spokes.ring for spokes in found], whole)
    return [spokes for spokes in found if any(spokes.ring is ring for ring in chosen)]


def _spokes_about(xy: Array, centre: int, outward: Pairs) -> list[Spokes]:
    """The groups of pairs of about one length that start at the place of `centre`."""
    off_centre = np.linalg.norm(xy[outward.first] - xy[centre], axis=1)
    spokes = outward.subset(off_centre < SAME_CENTRE * outward.distance)
    spokes = spokes.subset(np.unique(spokes.second, return_index=True)[1])
    lengths = spokes.distance
    groups = [spokes.subset((lengths >= least) & (lengths <= CENTRED_SPREAD * least)) for least in lengths]
    return [Spokes(Ring(each.second, centre, float(each.distance.mean()), each.azimuth), each) for each in groups]


def _visited_in_turn(ring: Ring, together: Array) -> bool:
    """Its members did not all record at once, and they lie in enough directions."""
    among = together[np.ix_(ring.members, ring.members)][np.triu_indices(ring.members.size, 1)]
    if among.all():
        return False
    # Only a lone rover's places count as part of a ring. Any array with a gap in one record has such corners.
    lopsidedness = ring.lopsidedness if among.any() else abs(np.exp(2j * ring.angle).mean())
    return bool(lopsidedness <= LOPSIDED)


def require_like_polarity(field: NoiseField, ring: Ring, coefficient: Array) -> None:
    """A rover that is wired the other way from the centre is so at every place, and no neighbour shows it."""
    smooth = running_median(coefficient, 2)
    if smooth.min() < -REVERSED_COEFFICIENT and smooth[: smooth.argmin()].max(initial=0) < REVERSED_COEFFICIENT / 2:
        raise DispersionError(
            f"reversed polarity: at the longest waves {field.sensors[ring.sensors[-1]].id} moves opposite to all the "
            "places around it. Multiply its data, or the rover's, by -1"
        )


def session_error(model: RingModel, azimuth: Array, coherence: Array, kr: Array, on_branch: Array) -> Array:
    """The error in ln k from noise that changes its directions between sessions. `coherence` is (frequency, spoke).

    In steady noise Im γ is 2 J1(kr) times one cosine of the spokes' azimuth. What that leaves over measures the change
    in the first order, and the second order, which biases the velocity, is taken to change as much.
    """
    cosines = np.column_stack([np.cos(azimuth), np.sin(azimuth)])
    left = coherence.imag - coherence.imag @ cosines @ np.linalg.pinv(cosines)
    freedom = azimuth.size - 2
    change = np.sqrt(np.sum(left**2, axis=1) / max(freedom, 1)) / (2 * j1(np.minimum(kr, FIRST_ORDER_RANGE[1])))
    telling = on_branch & (kr > FIRST_ORDER_RANGE[0]) & (kr < FIRST_ORDER_RANGE[1])
    seen = 2 * jv(2, kr) * (np.median(change[telling]) if telling.any() else 0)
    first_order = np.sqrt(np.mean(coherence.imag**2, axis=1))
    unevenness = np.maximum(coherence.real.std(axis=1, ddof=1), first_order * np.minimum(kr / 4, 1))
    unseen = UNSEEN_CHANGE * unevenness
    return ratio(np.hypot(seen, unseen) * np.linalg.norm(model.g00.pairs), np.abs(kr * j1(kr)))
