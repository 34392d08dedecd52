"""The number of unstable roots at any two delays, from the paper's (18) and (22) and no root of (5)."""

from functools import lru_cache
from math import sqrt
from math import tau as turn
from typing import Any

import numpy as np
from scipy.optimize import brentq

from .curves import rotation, sides
from .theory import Reduced

_POINTS, _POINTS_PER_RADIAN = 400, 20


@lru_cache(maxsize=512)
def crossings(r: Reduced, tau_x: float) -> tuple[tuple[float, float, int], ...]:
    """At this tau_x, each solution of (18) as (omega, the least tau_y with that root, direction).

    The direction is that of the root as tau_y grows: 1 to the right, -1 to the left.
    It is the sign of the slope of `imbalance`.
    """

    def imbalance(omega: Any) -> Any:
        f, b = sides(r, omega)
        return f + 2 * b * np.sin(omega * tau_x)

    fastest = 1.01 * (max(r.alpha_x, r.alpha_y) + sqrt(r.between))  # by Gershgorin's theorem
    grid = np.linspace(0, fastest, _POINTS + int(_POINTS_PER_RADIAN * fastest * tau_x))
    changes = np.diff((imbalance(grid) > 0).astype(int))
    found = [(brentq(imbalance, grid[i], grid[i + 1]), int(changes[i])) for i in np.flatnonzero(changes)]
    return tuple((omega, -np.angle(rotation(r, omega, tau_x)) % turn / omega, way) for omega, way in found)


def first_crossing(r: Reduced, tau_x: float) -> float:
    """The least tau_y with a root on the imaginary axis. With `r.swapped`, the delays swap too."""
    return min(delay for _, delay, _ in crossings(r, tau_x))


def unstable_roots(r: Reduced, tau_x: float, tau_y: Any) -> Any:
    """There are none without delays. From there we add up the crossings, along tau_x and then along tau_y."""
    return _gained(r.swapped, 0.0, tau_x) + _gained(r, tau_x, tau_y)


def _gained(r: Reduced, held: float, reached: Any) -> Any:
    counts = (way * np.ceil((reached - first) * omega / turn) for omega, first, way in crossings(r, held))
    return 2 * np.asarray(sum(counts), int)
