"""The depth to rock."""

from collections.abc import Sequence

import numpy as np

from obspy_dispersion.results.model import VelocityModel

ROCK_VS = 800.0  # m/s; Eurocode 8's bedrock
# In periods of the H/V peak: the longest travel time to the contrast that causes it. That is 1/4 for uniform soil,
# and up to a third more where the soil stiffens with depth. The rest allows for the model's error.
RESONANT_TRAVEL_TIME = 0.45


def rock_depth(model: VelocityModel, resolved: float, f0: float) -> float:
    """The top of the layers that are all rock, so that a crust does not count.

    It is inf if there is none, or if it is below both the `resolved` depth and what resonates at `f0`.
    """
    soil = np.flatnonzero(model.vs <= ROCK_VS)
    if not soil.size:
        return 0.0
    if soil[-1] == model.vs.size - 1:
        return np.inf
    depth = float(model.depth[soil[-1] + 1])
    return depth if depth <= resolved or f0 * depth <= RESONANT_TRAVEL_TIME * model.mean_vs(depth) else np.inf


def rock_interval(models: Sequence[VelocityModel], resolved: float, f0: float) -> tuple[float, float]:
    """The 90% interval over `models`, widened if need be to hold the first. It is open below if rock may be deeper
    than the data reach."""
    depths = np.array([rock_depth(model, resolved, f0) for model in models])
    low, high = np.quantile(depths, 0.05, method="lower"), np.quantile(depths, 0.95, method="higher")
    low, high = min(low, depths[0]), max(high, depths[0])
    return float(resolved if np.isinf(low) else low), float(high)
