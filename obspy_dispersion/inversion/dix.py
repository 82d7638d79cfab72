"""The Dix-type inversion: c² = G β² is linear in the squared layer velocities (Haney and Tsai 2015)."""

from dataclasses import dataclass

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError, OptionError
from obspy_dispersion.inversion.result import ENSEMBLE_SIZE, Solution
from obspy_dispersion.inversion.settings import InversionSettings
from obspy_dispersion.inversion.target import Target
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.diagnostics import Diagnostics
from obspy_dispersion.results.model import VelocityModel, vp_over_vs

DIX_OPTIONS = ("layers", "depths", "damping", "kernel", "seed")
# F(x) = Σ a exp(−b x), and the range of the exponent α of Vs ∝ z^α over which each kernel is good.
# The first is printed in Tsai's (2015) slides. The others follow from Rayleigh's principle, as he sets it out: with the
# eigenfunctions of a half-space, and with exp(−0.85 kz). The ranges are from trials against exact curves of power laws.
KERNELS = {
    ("rayleigh", "power-law"): (
        (-131.60, 6.9595, 274.10, -12.233, -185.38, 1.7184, -143.57, 344.66, 4.8068, -160.68),
        (1.8362, 1.7556, 1.7380, 1.6859, 1.6750, 1.6574, 1.6398, 1.6053, 1.5877, 1.5356),
        (0.2, 0.45),
    ),
    ("rayleigh", "uniform"): ((-2.8453, 6.3094, -4.3094), (1.6950, 1.2408, 0.7866), (-0.05, 0.2)),
    ("love", "power-law"): ((-1.7225,), (1.7,), (0.2, 0.5)),
}
KERNEL_POISSON = {"power-law": 0.3, "uniform": 0.25}  # the ratios that the kernels were derived for
KERNEL_ERROR = 0.02  # relative, within a kernel's range, where those trials gave 1 to 2.5% for Rayleigh waves
LAYERS_PER_OCTAVE = 3  # of depth (by judgement)
PRIOR_SPREADS = np.geomspace(0.02, 2, 21)  # of β² about the profile that the wavelengths suggest (by judgement)


@dataclass(frozen=True, eq=False, repr=False)
class DixDiagnostics(Diagnostics):
    """The evidence behind a Dix-type inversion.

    Attributes
    ----------
    kernel : ndarray, (point, layer)
        G, of c² = G β².
    resolution : ndarray, (layer, layer)
        The resolution matrix of β².
    exponent : float
        α of the power law that the curve's slope suggests.
    """

    kernel: Array
    resolution: Array
    exponent: float


def exponent_of(curve: DispersionCurve) -> float:
    """c ∝ k^(−α)."""
    if np.ptp(curve.wavelength) < 1e-9:
        return 0.0
    return float(np.polyfit(np.log(curve.wavelength), np.log(curve.velocity), 1)[0])


def kernel_matrix(target: Target, depths: Array, name: str) -> Array:
    """G_mn = F(k_m z_(n+1)) − F(k_m z_n). `depths` are the interfaces z."""
    rows = []
    for part in target.parts:
        a, b, _ = KERNELS.get((part.wave, name), KERNELS["love", "power-law"])
        kz = np.outer(2 * np.pi / part.wavelength, np.append(0, depths))
        rows.append(np.diff(np.exp(-kz[..., None] * b) @ a, append=0))
    return np.vstack(rows)


def rough_profile(target: Target, depth: Array) -> Array:
    """Vs is about 1.1 c at a third of the wavelength."""
    wavelength, velocity = target.fundamental
    return 1.1 * np.interp(np.log(3 * depth), np.log(wavelength), velocity)


def dix(target: Target, settings: InversionSettings) -> Solution:
    target = target.only(("phase",), "dix")
    exponent = exponent_of(max(target.parts, key=len))
    name = settings.kernel or ("power-law" if exponent >= KERNELS["rayleigh", "uniform"][2][1] else "uniform")
    cautions = []
    for part in target.parts:
        low, high = KERNELS.get((part.wave, name), KERNELS["love", "power-law"])[2]
        if not low <= (own := exponent_of(part)) <= high:
            cautions.append(
                f"The {part.wave.capitalize()} curve's slope (α = {own:.2f}) is outside the Dix kernel's range of "
                f"{low:g} to "
                f"{high:g}, so the profile may be 10% off or more."
            )
    generator = np.random.default_rng(settings.seed)
    error = 2 * np.hypot(target.error, KERNEL_ERROR) * target.velocity**2
    noise = generator.standard_normal((error.size, ENSEMBLE_SIZE + 1))
    noise[:, 0] = 0  # the first draw is the data themselves
    draws = target.velocity[:, None] ** 2 + error[:, None] * noise
    if settings.layers == 1 and settings.depths is None:
        depths, squares, kernel, resolution = _one_layer(target, name, draws, error)
    else:
        interfaces = _interfaces(target, settings)
        kernel = kernel_matrix(target, interfaces, name)
        if settings.damping is not None:
            operator = np.linalg.solve(kernel.T @ kernel + settings.damping * np.eye(kernel.shape[1]), kernel.T)
            squares = operator @ draws
        else:
            operator, squares = _regularised(target, interfaces, kernel, draws, error, generator)
        depths = np.tile(interfaces, (ENSEMBLE_SIZE + 1, 1))
        resolution = operator @ kernel
    if np.any(squares[:, 0] <= 0):
        raise DispersionError(
            f"the Dix inversion gives a negative squared velocity in layer {int(squares[:, 0].argmin()) + 1}. "
            'Raise damping, use fewer layers, or use method="auto"'
        )
    models = [
        VelocityModel(np.diff(depth, prepend=0), np.sqrt(square), np.sqrt(square) * vp_over_vs(KERNEL_POISSON[name]))
        for depth, square in zip(depths, squares.T, strict=True)
        if np.all(square > 0)
    ]
    predicted = np.sqrt(np.maximum(kernel @ squares[:, 0], 1e-6))
    diagnostics = DixDiagnostics(kernel, resolution, exponent)
    return Solution(target, models[0], models[1:], predicted, {"kernel": name}, diagnostics, tuple(cautions))


def _interfaces(target: Target, settings: InversionSettings) -> Array:
    if settings.depths is not None:
        if settings.layers is not None:
            raise OptionError("give depths or layers, not both")
        return np.array(settings.depths)
    top, bottom = target.depth_range
    count = settings.layers or int(np.clip(LAYERS_PER_OCTAVE * np.log2(2 * bottom / top), 4, 30))
    return np.geomspace(top / 2, bottom, count)


def _regularised(
    target: Target, interfaces: Array, kernel: Array, draws: Array, error: Array, generator: np.random.Generator
) -> tuple[Array, Array]:
    """The operator from data to β², and β² for each draw.

    The prior is a rough profile, smooth over a factor of two in depth. Its spread is the least that fits the data
    within their errors, or the most that keeps every β² positive.
    """
    middle = np.append(interfaces - np.diff(interfaces, prepend=0) / 2, 1.5 * interfaces[-1])
    prior = rough_profile(target, middle) ** 2
    shape = np.exp(-np.abs(np.log2(middle[:, None] / middle))) * np.outer(prior, prior)
    weighted = kernel / error[:, None]
    unexplained = (draws - (kernel @ prior)[:, None]) / error[:, None]
    information = weighted.T @ weighted
    precision = np.linalg.inv(shape)
    spread = PRIOR_SPREADS[0]
    for trial in PRIOR_SPREADS:
        change = np.linalg.solve(information + precision / trial**2, weighted.T @ unexplained[:, 0])
        if np.any(change < -0.75 * prior):
            break
        spread = trial
        if np.mean((unexplained[:, 0] - weighted @ change) ** 2) < 0.25:
            break
    operator = np.linalg.solve(information + precision / spread**2, weighted.T)
    prior_draws = spread * np.linalg.cholesky(shape) @ generator.standard_normal((prior.size, draws.shape[1]))
    prior_draws[:, 0] = 0
    return operator / error, prior[:, None] + prior_draws + operator @ (unexplained - weighted @ prior_draws)


def _one_layer(target: Target, name: str, draws: Array, error: Array) -> tuple[Array, Array, Array, Array]:
    """A search over the thickness, around a linear solve for the two velocities."""
    top, bottom = target.depth_range
    trials = np.geomspace(top / 2, 1.5 * bottom, 300)
    cumulative = np.cumsum(kernel_matrix(target, trials, name), axis=1)
    kernels = np.stack([cumulative[:, :-1], cumulative[:, -1:] - cumulative[:, :-1]], axis=2).swapaxes(0, 1)
    weighted = kernels / error[:, None]
    data = draws / error[:, None]
    squares = np.linalg.pinv(weighted) @ data
    misfit = np.sum((data - weighted @ squares) ** 2, axis=1) + 1e12 * np.any(squares <= 0, axis=1)
    best = misfit.argmin(axis=0)
    return trials[best, None], squares[best, :, np.arange(best.size)].T, kernels[best[0]], np.eye(2)
