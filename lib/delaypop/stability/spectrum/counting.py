"""The number of characteristic roots right of a vertical line, by the argument principle."""

import numpy as np

from ...checks import Array
from .characteristic import Characteristic, Complex

_MAX_ROUNDS = 24
_CHUNK = 2_000_000  # matrix entries held at once


def count_roots(delta: Characteristic, line: float, height: float) -> int | None:
    """The roots with real part above `line`, with multiplicity; None if one is too near it to tell.

    `height` is `delta.height(line)`. The argument of the determinant is followed up the line to there.
    The rest of the contour needs no samples: on it the diagonal dominates, so no factor winds.
    """
    omega = np.linspace(0, height, 24 + int(3 * height * delta.memory))
    phase, slope = log_determinant(delta, line + 1j * omega)
    for _ in range(_MAX_ROUNDS):
        width = np.diff(omega)
        turn = np.angle(phase[1:] * phase[:-1].conj())
        # A root near the line shows in the derivative even where the argument seems to stand still.
        smooth = np.maximum(np.abs(slope[1:]), np.abs(slope[:-1])) * width < 1.5
        smooth &= np.abs(turn - (slope[1:] + slope[:-1]).real * width / 2) < 0.3
        if smooth.all():
            count = (_closing_angle(delta, line + 1j * height) - turn.sum()) / np.pi
            return round(count) if abs(count - round(count)) < 1e-3 else None
        if not np.isfinite(slope).all() or len(omega) > 2e6:
            break
        added = (omega[:-1][~smooth, None] + width[~smooth, None] * np.arange(1, 5) / 5).ravel()
        more = log_determinant(delta, line + 1j * added)
        omega = np.concatenate([omega, added])
        order = np.argsort(omega)
        omega, phase, slope = omega[order], np.append(phase, more[0])[order], np.append(slope, more[1])[order]
    return None


def log_determinant(delta: Characteristic, points: Complex) -> tuple[Complex, Complex]:
    """The determinant's phase as a unit number, and the derivative of its logarithm."""
    if len(points) > 1 and len(points) * delta.size**2 > _CHUNK:
        first, second = (log_determinant(delta, half) for half in np.array_split(points, 2))
        return np.append(first[0], second[0]), np.append(first[1], second[1])
    value, derivative = delta(points)
    phase = np.linalg.slogdet(value)[0]
    value[phase == 0] = np.eye(delta.size)
    slope = np.linalg.solve(value, derivative).trace(axis1=1, axis2=2)
    return phase, np.where(phase == 0, np.nan, slope)


def _closing_angle(delta: Characteristic, corner: complex) -> Array:
    """The argument of the determinant at `corner`, on the branch that is zero far right on the real axis."""
    diagonal = corner - np.diag(delta.now)
    factors = np.linalg.eigvals(delta(np.array([corner]))[0][0] / diagonal[:, None])
    return np.angle(diagonal).sum() + np.angle(factors).sum()
