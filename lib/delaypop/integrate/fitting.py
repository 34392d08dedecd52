"""Adaptive piecewise polynomial fits, which turn histories and kernels into what the stepper reads."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from ..checks import Array

ROUNDING = 16 * np.finfo(float).eps
_INSET = 1e-13  # the outermost probes stay this share of a piece clear of its edges, where a jump may be
_JUMP = 1e-3  # of the change over a piece: an error this large is not rounding, but a jump to be tracked down

Acceptable = Callable[[Array, Array, Array], np.ndarray]


class TooRoughError(ValueError):
    """The function needs more pieces than allowed."""


def fit_pieces(
    function: Callable[[Array], Array], edges: Array, degree: int, acceptable: Acceptable, max_pieces: int
) -> tuple[Array, Array]:
    """Halve the pieces between `edges` until a polynomial fits `function` on each.

    `function` maps points (m,) to values (m, width). `acceptable(error, size, length)` gets the largest
    misfit and the largest value per piece, both (pieces, width), and the lengths (pieces, 1).
    Returns the edges (pieces + 1,) and Chebyshev coefficients (pieces, degree + 1, width).
    """
    points, interpolate, predict = _rule(degree)
    shortest = max(ROUNDING * np.abs(edges).max(), np.finfo(float).tiny)
    left, right, end = edges[:-1], edges[1:], edges[-1]
    starts: list[Array] = []
    fits: list[Array] = []
    while len(left):
        if len(left) + sum(map(len, starts)) > max_pieces:
            raise TooRoughError(f"{max_pieces} polynomial pieces do not resolve it")
        length = (right - left)[:, None]
        inside = np.nextafter(left, right)[:, None], np.nextafter(right, left)[:, None]
        times = np.clip(left[:, None] + length * (points + 1) / 2, *inside)
        values = function(times.ravel()).reshape(len(left), len(points), -1)
        # Fitting the departure from one value keeps a constant exactly constant.
        coefficients = interpolate @ (values[:, : degree + 1] - values[:, :1])
        coefficients[:, 0] += values[:, 0]
        error = np.abs(predict @ coefficients - values[:, degree + 1 :]).max(axis=1)
        # Rounding a time moves the value by its slope, which no finer piece can mend.
        blur = np.maximum(abs(left), abs(right))[:, None] * ROUNDING / length
        noise = np.ptp(values, axis=1) * np.minimum(blur, _JUMP)
        good = acceptable(error - noise, np.abs(values).max(axis=1), length).all(axis=1)
        good |= length[:, 0] <= shortest
        starts.append(left[good])
        fits.append(coefficients[good])
        middle = (left + right)[~good] / 2
        left, right = np.concatenate([left[~good], middle]), np.concatenate([middle, right[~good]])
    order = np.argsort(np.concatenate(starts))
    return np.append(np.concatenate(starts)[order], end), np.concatenate(fits)[order]


@cache
def _rule(degree: int) -> tuple[np.ndarray, ...]:
    """Nodes followed by probes on [-1, 1]; values at nodes -> coefficients -> values at probes."""
    nodes, probes = chebyshev.chebpts1(degree + 1), chebyshev.chebpts2(degree + 2) * (1 - _INSET)
    interpolate = np.linalg.inv(chebyshev.chebvander(nodes, degree))
    return np.concatenate([nodes, probes]), interpolate, chebyshev.chebvander(probes, degree)
