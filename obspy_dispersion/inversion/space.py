"""The models that a search may try, and what is expected of ground before the curves are seen."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError, OptionError, warn
from obspy_dispersion.ground.water import p_velocity, split_at
from obspy_dispersion.inversion.settings import InversionSettings
from obspy_dispersion.inversion.target import DEEPEST_SITE_AVERAGE, Target
from obspy_dispersion.numerics.scales import CRUSTAL
from obspy_dispersion.results.model import SITE_DEPTH, VelocityModel, usual_density, vp_over_vs

SPACE_OPTIONS = ("layers", "bounds", "poisson", "water_table", "density", "seed", "progress")
MOST_LAYERS = 30  # the time of a search grows with their square (by judgement)
CHOSEN_LAYERS = (3, 8)  # the least and the most, where each doubling of depth gets about one (by judgement)
DEEPEST_FIRST_LAYER = 3.0  # m; soil above it can be much softer than long waves show (by judgement)
BELOW_RESONANCE = 1.4  # of its rough depth: half a doubling, so that the last interface starts at that depth
HARD_ROCK = 3500.0  # m/s; the Vs of unweathered granite
LEAST_RAYLEIGH = 0.87  # of the slowest Vs: Rayleigh's velocity is 0.874 Vs at a Poisson's ratio of 0

DRY_POISSON = (0.15, 0.45)  # from dry sand to moist clay (by judgement)
ROCK_POISSON = (0.22, 0.3)  # of the crust and mantle (by judgement)
POISSON_SPREADS = (0.18, 0.14)  # of its range: common to all layers, and each layer's own (by judgement)
USUAL_WATER_TABLE = 12.0  # m (by judgement)
WATER_TABLE_SPREAD = 1.5  # in ln depth, so that 90% lie from 1 to 140 m (by judgement)
WATER_TABLES = (0.1, 500.0)  # m; the bounds of its search (by judgement)
# α of the trend Vs ∝ z^α that the median step of Vs follows. The larger steps up, below, make the mean steeper: near
# the 0.25 of grains under their own weight, in soil (by judgement).
SOIL_EXPONENT = 0.12
TOPSOIL_EXPONENT = 0.25  # above the depths that are resolved, where no large step will be asked for
ROCK_EXPONENT = 0.06  # the same for the crust (by judgement)
# In ln Vs, for a doubling of depth: the usual size of a step above the trend, and below it. With STEP_TAIL, a threefold
# rise is 1.8 standard deviations, and a halving 2. Chosen on 70 simulated sites and 72 blocky models.
STEP_SCALES = (0.2, 0.1)
STEP_TAIL = 1.6  # a step goes as sinh(STEP_TAIL × a standard normal); from that trial
TOP_SPREAD = 0.5  # in ln Vs of the top layer, about what the shortest wave suggests (by judgement)
THICKNESS_SPREAD = 0.6  # in ln thickness, or in doublings of depth to a layer if they are more (by judgement)


class Unknowns(NamedTuple):
    """The parts of a point, in their order. Each has the point's leading axes."""

    log_vs: Array
    log_thickness: Array
    poisson: Array  # of dry ground, if there is a water table
    log_water_table: Array  # empty if there is none


@dataclass(frozen=True, eq=False)
class Space:
    """A model is a point between `low` and `high`. The methods take several points on leading axes."""

    count: int  # of layers above the half-space
    low: Array
    high: Array
    usual: Array  # the centre of the prior
    octaves: float  # of depth, to a layer
    split: bool  # the water table is an interface of its own
    density: float | None

    def unknowns(self, points: Array) -> Unknowns:
        first, second, third = self.count + 1, 2 * self.count + 1, 3 * self.count + 2
        return Unknowns(points[..., :first], points[..., first:second], points[..., second:third], points[..., third:])

    def layers(self, points: Array) -> Array:
        """The rows thickness, Vs, Vp and density, as (..., 4, layer)."""
        log_vs, log_thickness, poisson, log_water_table = self.unknowns(points)
        thickness, vs = np.exp(log_thickness), np.exp(log_vs)
        vp = vs * vp_over_vs(poisson)
        if self.split:
            thickness, origin = split_at(thickness, np.exp(log_water_table))
            vs, vp = np.take_along_axis(vs, origin, -1), np.take_along_axis(vp, origin, -1)
        if log_water_table.size:
            vp = p_velocity(thickness, vp, np.exp(log_water_table))
        density = usual_density(vs) if self.density is None else np.full(vs.shape, self.density)
        return np.stack([np.concatenate([thickness, 0 * vs[..., :1]], axis=-1), vs, vp, density], axis=-2)

    def model(self, point: Array) -> VelocityModel:
        layers = self.layers(point)
        return VelocityModel(*layers[:, np.append(layers[0, :-1] > 0, True)])

    def water_table(self, point: Array) -> float:
        """NaN if the space has none."""
        return float(np.append(np.exp(self.unknowns(point).log_water_table), np.nan)[0])

    def prior_residuals(self, points: Array) -> Array:
        """Independent and standard normal under the prior, one for each unknown.

        The steps of Vs have long tails, so that rock, a crust or a buried soft layer costs little once the curves ask
        for it.
        """
        log_vs, log_thickness, poisson, log_water_table = self.unknowns(points - self.usual)
        steps = np.diff(log_vs)
        scale = np.where(steps > 0, *STEP_SCALES) * np.sqrt(max(self.octaves, 0.5))
        common, own = POISSON_SPREADS
        poisson = poisson / np.maximum(self.unknowns(self.high - self.low).poisson, 1e-6)
        mean = poisson.mean(axis=-1, keepdims=True)
        mean_spread = np.sqrt(own**2 + common**2 * poisson.shape[-1])
        residuals = [
            log_vs[..., :1] / TOP_SPREAD,
            np.arcsinh(steps * STEP_TAIL / scale) / STEP_TAIL,
            log_thickness / (THICKNESS_SPREAD * max(self.octaves, 1)),
            (poisson - mean) / own + mean / mean_spread,
            log_water_table / WATER_TABLE_SPREAD,
        ]
        return np.concatenate(residuals, axis=-1)


def layer_count(settings: InversionSettings) -> int | None:
    """From `layers`, or from bounds that are given layer by layer."""
    count = settings.layers
    for name, pair in (settings.bounds or {}).items():
        if count is None and np.ndim(pair) == 2:
            count = len(pair) - (name != "thickness")
    if count is not None and not 1 <= count <= MOST_LAYERS:
        raise OptionError(f"layers counts those above the half-space, from 1 to {MOST_LAYERS}")
    return count


def layered_depths(target: Target) -> tuple[float, float]:
    """The depths that need layers: those resolved, those of an H/V peak, and near the surface also those of Vs30, so
    that its interval shows what the curves leave open."""
    top, bottom = target.depth_range
    bottom = max(bottom, BELOW_RESONANCE * target.resonant_depth)
    if top < DEEPEST_SITE_AVERAGE:
        return min(top / 1.5, DEEPEST_FIRST_LAYER), max(bottom, SITE_DEPTH)
    return top, bottom


def make_space(target: Target, settings: InversionSettings, most_layers: int = MOST_LAYERS) -> Space:
    """`most_layers` limits their number where the settings leave it open."""
    wavelength, velocity = target.fundamental
    crustal = velocity.min() > CRUSTAL
    top, bottom = layered_depths(target)
    octaves = np.log2(bottom / top)
    fixed = layer_count(settings)
    count = fixed or min(int(np.clip(round(octaves) + 1, *CHOSEN_LAYERS)), most_layers)
    depths = top * (bottom / top) ** ((np.arange(count) + 0.5) / count)
    thickness = np.diff(depths, prepend=0)
    middle = np.append(depths - thickness / 2, 1.5 * depths[-1])
    relative_depth = middle / (wavelength[0] / 3)
    exponent = ROCK_EXPONENT if crustal else np.where(relative_depth < 1, TOPSOIL_EXPONENT, SOIL_EXPONENT)
    vs = 1.1 * velocity[0] * relative_depth**exponent
    fastest = min(4 * target.velocity.max(), max(5500, 1.5 * target.velocity.max()))
    if target.hv:  # rock may lie below all that the curves feel
        fastest = max(fastest, HARD_ROCK)
    poisson = ROCK_POISSON if crustal else DRY_POISSON
    defaults = {
        "vs": (0.4 * velocity.min(), fastest),
        "thickness": (top / 4, 1.5 * bottom),
        "poisson": poisson if settings.poisson is None else (settings.poisson, settings.poisson),
    }
    given: Mapping[str, Array] = settings.bounds or {}
    if settings.poisson is not None and "poisson" in given:
        warn("both poisson and bounds of it are given. The bounds are used")
    bounds = {name: _pairs(name, given.get(name, default), count) for name, default in defaults.items()}
    _require_feasible(target, bounds["vs"])
    if np.ndim(given.get("thickness", 0)) == 2:
        thickness = np.sqrt(bounds["thickness"].prod(axis=1))
    table = _water_table_bounds(settings, crustal)
    low, high = np.vstack([np.log(bounds["vs"]), np.log(bounds["thickness"]), bounds["poisson"], np.log(table)]).T
    usual = np.r_[
        np.log(vs), np.log(thickness), bounds["poisson"].mean(axis=1), [np.log(USUAL_WATER_TABLE)] * len(table)
    ]
    split = len(table) > 0 and (fixed is None or settings.water_table is not None)
    return Space(count, low, high, np.clip(usual, low, high), octaves / count, split, settings.density)


def _pairs(name: str, bounds: object, layers: int) -> Array:
    count = layers + (name != "thickness")
    try:
        return np.broadcast_to(np.array(bounds, float), (count, 2))
    except ValueError:
        raise OptionError(f"the bounds of {name} must be one (low, high), or {count} of them") from None


def _water_table_bounds(settings: InversionSettings, crustal: bool) -> Array:
    """One row (low, high), or none. A Poisson's ratio that is given without a water table holds at all depths."""
    given = settings.water_table
    poisson_given = settings.poisson is not None or "poisson" in (settings.bounds or {})
    if given == np.inf or (given is None and (crustal or poisson_given)):
        return np.empty((0, 2))
    return np.array([WATER_TABLES]) if given is None else np.full((1, 2), max(given, 1e-9))


def _require_feasible(target: Target, vs: Array) -> None:
    for part in target.parts:
        fastest, slowest = np.max(part.velocity - 3 * part.sigma), np.min(part.velocity + 3 * part.sigma)
        if fastest > vs[-1, 1] and not part.effective:  # leaky waves outrun the half-space
            cause = (
                f"the curve reaches {part.velocity.max():.0f} m/s, and the half-space's Vs is at most {vs[-1, 1]:.0f}"
            )
        elif part.kind == "phase" and slowest < LEAST_RAYLEIGH * vs[:, 0].min():
            cause = f"the curve falls to {part.velocity.min():.0f} m/s, and every Vs is at least {vs[:, 0].min():.0f}"
        else:
            continue
        raise DispersionError(f"the bounds exclude every model: {cause}. Widen the bounds of vs")
