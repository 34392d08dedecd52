"""Characteristic roots one by one: guesses from Chebyshev collocation, then Newton's method."""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from ...checks import Array
from .characteristic import Characteristic, Complex
from .counting import log_determinant

_NEWTON_STEPS = 30
_CLUSTER = 1e-4  # roots this close, in units of `Characteristic.rate`, are told apart by a contour integral
_CIRCLE = np.exp(2j * np.pi * (np.arange(24) + 0.5) / 24)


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


def polish(delta: Characteristic, guesses: Complex) -> tuple[Complex, np.ndarray]:
    """Where Newton's method takes each guess (NaN if astray), and whether it converged there."""
    points, last = guesses.astype(complex), np.full(len(guesses), np.inf)
    tolerance = 1e-9 * delta.rate + 1e-14 * np.abs(guesses)
    leash = 0.5 * np.abs(guesses) + 10 / (delta.memory or 1e-300)
    active = np.arange(len(points))
    for _ in range(_NEWTON_STEPS):
        if not len(active):
            break
        step = corrections(delta, points[active])[:, 0]
        points[active] += step
        last[active] = np.where(
            np.abs(points[active] - guesses[active]) < leash[active], np.abs(step), np.nan
        )
        active = active[last[active] > tolerance[active]]
    # At a defective root the steps stall above the tolerance.
    points[~(last < _CLUSTER * delta.rate + tolerance)] = np.nan
    return points, last <= tolerance


def roots_from(delta: Characteristic, guesses: Complex) -> Complex:
    """The distinct roots that the guesses lead to, each repeated by its multiplicity; rightmost first."""
    points, converged = polish(delta, guesses)
    moved, points = np.abs(points - guesses), points.real + 1j * np.abs(points.imag)
    kept = np.isfinite(points)
    # A poor guess that ends on the root of a better one is no sign of a repeated root.
    for j in np.flatnonzero(moved > 0.02 * delta.rate):
        kept[j] = not (moved[np.abs(points - points[j]) < _CLUSTER * delta.rate] < moved[j] / 2).any()
    points, converged = points[kept], converged[kept]
    near = _CLUSTER * delta.rate + 1e-12 * np.abs(points)
    # A complex guess that ends on the real axis stands for its conjugate too.
    alone = converged & ((points.imag > near) | ((guesses[kept].imag == 0) & (points.imag == 0)))
    found, waiting = [], np.ones(len(points), dtype=bool)
    for i, point in enumerate(points):
        if not waiting[i]:
            continue
        distance = np.abs(points - point)
        if alone[i] and np.count_nonzero(distance < 10 * near[i]) == 1:
            found.append(point)
            continue
        centre = point if point.imag > 100 * near[i] else complex(point.real)
        distance = np.abs(points - centre)
        radius = _clear_radius(distance, 10 * near[i] + abs(point - centre))
        found.extend(_cluster(delta, centre, radius))
        waiting &= distance >= radius
    upper = np.array(found, dtype=complex)
    return ordered(np.concatenate([upper, upper[upper.imag > 0].conj()]))


def ordered(values: Complex) -> Complex:
    """Rightmost first, and the upper of two conjugates before the lower."""
    return values[np.lexsort((-values.imag, np.abs(values.imag), -values.real))]


def _clear_radius(distances: Array, radius: float) -> float:
    """A radius from `radius` up whose circle keeps well away from all the points."""
    while ((distances > radius / 3) & (distances < radius * 3)).any():
        radius *= 2
    return radius


def _cluster(delta: Characteristic, centre: complex, radius: float) -> Complex:
    """The roots inside a small circle, none below the real axis."""
    weights = _contour(delta, centre, radius)
    total = weights.sum()
    if not (np.isfinite(total) and total.real > 0.5 and abs(total - round(total.real)) < 1e-2):
        return np.empty(0, dtype=complex)
    count = round(total.real)
    mean = centre + radius * (weights @ _CIRCLE) / count
    mean = mean if centre.imag else complex(mean.real)
    steps = corrections(delta, np.array([mean]))[0, :count]
    first = mean + steps[np.abs(steps) < radius]
    inside, converged = polish(delta, first)
    # Roots with eigenvectors of their own come out right at once. For the others the moments decide.
    converged &= np.abs(inside - first) < 0.01 * np.abs(first - mean) + 1e-12 * delta.rate
    if not (len(inside) == count and converged.all() and abs(inside.mean() - mean) < 1e-6 * radius):
        wider = _contour(delta, centre, 30 * radius)
        if (
            abs(wider.sum() - count) < abs(total - count) + 1e-11
        ):  # no other root near, and less rounding error
            weights, radius = wider, 30 * radius
            mean = centre + radius * (weights @ _CIRCLE if centre.imag else (weights @ _CIRCLE).real) / count
        inside = mean + radius * _from_moments(weights, _CIRCLE - (mean - centre) / radius, count)
        spread = np.abs(inside - mean).max()
        # Rounding alone splits a defective root by this much, while the mean stays accurate.
        if spread < delta.rate * 1e-14 ** (1 / count):
            inside[:] = mean
    if not centre.imag:
        inside.imag[np.abs(inside.imag) < 1e-11 * delta.rate] = 0
    return inside[inside.imag >= 0]


def _contour(delta: Characteristic, centre: complex, radius: float) -> Complex:
    """Weights whose sum with any function on the circle is that function's sum over the roots inside."""
    return log_determinant(delta, centre + radius * _CIRCLE)[1] * radius * _CIRCLE / len(_CIRCLE)


def _from_moments(weights: Complex, circle: Complex, count: int) -> Complex:
    """The `count` numbers with the given sums of powers, by Newton's identities."""
    sums = [weights @ circle**power for power in range(1, count + 1)]
    coefficients = [1.0 + 0j]
    for k in range(1, count + 1):
        coefficients.append(-np.dot(coefficients[::-1], sums[:k]) / k)
    return np.roots(np.real_if_close(coefficients, tol=1e4)).astype(complex)
