"""Characteristic roots one by one: guesses from Chebyshev collocation, then Newton's method."""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from .characteristic import Characteristic, Complex
from .clusters import cluster

_NEWTON_STEPS = 30
_CLUSTER = 1e-3  # roots this close, in units of `Characteristic.rate`, are told apart by a contour integral


@cache
def _chebyshev(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """On the points cos(j pi / degree): the maps from values to coefficients and to derivatives."""
    nodes = np.cos(np.pi * np.arange(degree + 1) / degree)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, degree))
    return to_series, chebyshev.chebvander(nodes, degree - 1) @ chebyshev.chebder(to_series)


def collocate(delta: Characteristic, degree: int, shift: complex = 0.0) -> Complex:
    """Guesses at the roots within about `degree / delta.memory` of `shift`, none below the real axis.

    They are eigenvalues of the generator of the solution semigroup, with the past held as a polynomial.
    """
    n, reach = delta.size, 1.3 * degree / delta.memory
    lags, matrices = delta.terms(abs(shift) + reach)
    to_series, differentiate = _chebyshev(degree)
    angles = np.arccos(np.clip(1 - 2 * lags / delta.memory, -1, 1))
    basis = np.exp(-shift * lags)[:, None] * (np.cos(angles[:, None] * np.arange(degree + 1)) @ to_series)
    generator = np.zeros((degree + 1, n, degree + 1, n), dtype=basis.dtype)
    generator[1:, np.arange(n), :, np.arange(n)] = differentiate[1:] * (2 / delta.memory)
    generator[0] = (basis.T @ matrices.reshape(-1, n * n)).reshape(-1, n, n).transpose(1, 0, 2)
    generator[0, :, 0] += delta.now - shift * np.eye(n)
    values = np.linalg.eigvals(generator.reshape(n * (degree + 1), -1)).astype(complex)
    # Far to the right the past hardly matters, so those eigenvalues are good at any distance.
    values = values[(np.abs(values) < reach) | (values.real > 0)] + shift
    return values[values.imag >= (-1e-6 * delta.rate if shift.imag else 0)]


def corrections(delta: Characteristic, points: Complex) -> Complex:
    """For each point, the n steps that make the linearised matrix singular, shortest first.

    Unlike Newton's step for the determinant, the first converges fast at a repeated root of a symmetric
    or decoupled system too.
    """
    value, derivative = delta(points)
    try:
        steps = np.linalg.eigvals(np.linalg.solve(derivative, -value))
    except np.linalg.LinAlgError:
        if len(points) > 1:
            return np.concatenate([corrections(delta, half) for half in np.array_split(points, 2)])
        singular = np.isfinite(value).all() and np.linalg.slogdet(value[0])[0] == 0
        return np.full((1, delta.size), 0 if singular else np.inf, dtype=complex)
    return steps[np.arange(len(points))[:, None], np.abs(steps).argsort(axis=1)]


def polish(delta: Characteristic, guesses: Complex) -> tuple[Complex, np.ndarray, Complex]:
    """Where Newton's method takes each guess (NaN if astray), and whether it converged there.

    Third come the other roots that its last step foresaw, shape (m, n - 1), the nearest first.
    """
    points, last = guesses.astype(complex), np.full(len(guesses), np.inf)
    others = np.empty((len(points), delta.size - 1), dtype=complex)
    tolerance = 1e-9 * delta.rate + 1e-14 * np.abs(guesses)
    leash = 0.5 * np.abs(guesses) + 10 / (delta.memory or 1e-300)
    active = np.arange(len(points))
    for _ in range(_NEWTON_STEPS):
        if not len(active):
            break
        steps = corrections(delta, points[active])
        others[active] = points[active, None] + steps[:, 1:]
        points[active] += steps[:, 0]
        last[active] = np.where(
            np.abs(points[active] - guesses[active]) < leash[active], np.abs(steps[:, 0]), np.nan
        )
        active = active[last[active] > tolerance[active]]
    # At a defective root the steps stall above the tolerance.
    points[~(last < _CLUSTER * delta.rate + tolerance)] = np.nan
    return points, last <= tolerance, others


def roots_from(delta: Characteristic, guesses: Complex) -> Complex:
    """The distinct roots that the guesses lead to, each repeated by its multiplicity; rightmost first.

    A cluster that cannot be resolved is left out, which the count then shows.
    """
    points, converged, others = polish(delta, guesses)
    moved, near = np.abs(points - guesses), _CLUSTER * delta.rate + 1e-11 * np.abs(points)
    alone = converged & ~(np.abs(others[:, :1] - points[:, None]) < near[:, None]).any(axis=1)
    points = points.real + 1j * np.abs(points.imag)
    # A complex guess that ends on the real axis stands for its conjugate too.
    alone &= (points.imag > near) | ((guesses.imag == 0) & (points.imag == 0))
    kept = np.isfinite(points)
    # A poor guess that ends on the root of a better one is no sign of a repeated root.
    for j in np.flatnonzero(moved > 0.02 * delta.rate):
        kept[j] = not (moved[np.abs(points - points[j]) < near[j]] < moved[j] / 2).any()
    for j in np.flatnonzero(alone & kept):
        alone[j] = np.count_nonzero(np.abs(points[kept] - points[j]) < near[j]) == 1
    found, waiting = points[alone & kept], kept & ~alone
    while waiting.any():
        i = waiting.argmax()
        waiting[i] = False
        if disc := cluster(delta, points[i], np.concatenate([points[kept], found, others[i]])):
            centre, radius, inside = disc
            for point in points[kept & converged]:  # it has the last digits right, which matters near zero
                gaps = np.abs(inside - point)
                if np.count_nonzero(gaps < 1e-13 * delta.rate) == 1:
                    inside[gaps.argmin()] = point if inside[gaps.argmin()].imag else point.real
            found = np.append(found[np.abs(found - centre) > radius], inside)
            waiting &= np.abs(points - centre) > radius
        else:
            waiting &= np.abs(points - points[i]) > 10 * near[i]
    return ordered(np.concatenate([found, found[found.imag > 0].conj()]))


def ordered(values: Complex) -> Complex:
    """Rightmost first, and the upper of two conjugates before the lower."""
    return values[np.lexsort((-values.imag, np.abs(values.imag), -values.real))]
