"""Maxima and ranges, found on the interpolant as a run goes by."""

import numpy as np

from ..checks import Array
from ..native.jit import entry, inlined
from .history import Pieces
from .lookup import polynomial
from .tableau import TERMS

_PROBES = 4  # sign changes of the slope are looked for in this many parts of each step
_BISECTIONS = 30  # a value at a turning point is good to the square of the time's error


class Extrema:
    """Collects the extrema after time `start` from successive stretches of one solution."""

    def __init__(self, size: int, start: float) -> None:
        self._time = start
        self._peaks: list[list[Array]] = [[np.empty(0)] for _ in range(size)]
        self._trends = np.zeros(size)
        self._range = np.tile([np.inf, -np.inf], (size, 1))

    def read(self, pieces: Pieces) -> None:
        """Take in the part of `pieces` that has not been read yet."""
        if pieces.edges[-1] <= self._time:
            return
        edges, coefficients = pieces.between(self._time, np.inf)
        edges, found = edges.copy(), np.empty((_PROBES + 1) * len(coefficients))
        for i, peaks in enumerate(self._peaks):
            count = _scan(edges, coefficients, i, self._time, self._trends, self._range[i], found)
            peaks.append(found[:count].copy())
        self._time = edges[-1]

    def maxima(self) -> list[Array]:
        return [np.concatenate(peaks) for peaks in self._peaks]

    def range(self) -> Array:
        return self._range


@entry
def _scan(
    edges: Array, coefficients: Array, i: int, start: float, trends: Array, bounds: Array, found: Array
) -> int:
    """Write component `i`'s maxima to `found` and return their number. `trends[i]` is its last slope."""
    count = 0
    for piece in range(len(coefficients)):
        first = left = max((start - edges[piece]) / (edges[piece + 1] - edges[piece]), 0.0)
        for probe in range(_PROBES + 1):
            right = first + (1 - first) * probe / _PROBES
            slope = _slope(coefficients, piece, i, right)
            turns = slope < 0 < trends[i] or trends[i] < 0 < slope
            if turns or probe == 0 or probe == _PROBES:
                theta = _turning_point(coefficients, piece, i, left, right, slope) if turns else right
                value = polynomial(coefficients, piece, i, theta)
                bounds[0], bounds[1] = min(bounds[0], value), max(bounds[1], value)
                if turns and slope < 0:
                    found[count] = value
                    count += 1
            if slope != 0:
                trends[i] = slope
            left = right
    return count


@inlined
def _turning_point(coefficients: Array, piece: int, i: int, left: float, right: float, after: float) -> float:
    for _ in range(_BISECTIONS):
        middle = (left + right) / 2
        if (_slope(coefficients, piece, i, middle) > 0) == (after > 0):
            right = middle
        else:
            left = middle
    return (left + right) / 2


@inlined
def _slope(coefficients: Array, piece: int, i: int, theta: float) -> float:
    slope = 0.0
    for power in range(TERMS - 1, 0, -1):
        slope = slope * theta + power * coefficients[piece, i, power]
    return slope
