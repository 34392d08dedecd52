"""Roots that lie too close together for Newton's method, from integrals on a circle round them.

The integrals of `Delta^-1` times powers of lambda give a small matrix whose eigenvalues are the roots inside
(Beyn's method). Close roots with eigenvectors of their own, as in weakly coupled patches, lose no accuracy.
"""

import numpy as np
from scipy.linalg import matrix_balance

from ...checks import Array
from .characteristic import Characteristic, Complex, reachable

# Lengths are in units of `Characteristic.rate`.
_RADIUS = 0.06  # rounding error falls with the radius, while the number of roots inside grows
_RADII = 0.25 ** np.linspace(0, 1, 40)  # the circles to choose from, against the widest
_DECAY = 36.0  # the trapezoid rule's error is exp(-nodes * clearance)
_MOST_NODES = 1000
_WHOLE = 1e-7  # how near the integral that counts the roots must come to a whole number
_ROUNDING = 3e-15  # of the matrices' entries: it splits a defective double root by 1e-7
_WIDEST_MERGE = 1e-3  # a defective root of order four splits by less


def cluster(delta: Characteristic, point: complex, known: Complex) -> tuple[complex, float, Complex] | None:
    """The centre and radius of a disc that holds `point`, and its roots that are not below the real axis.

    The circle keeps away from the roots that are `known`. None if the roots cannot be resolved.
    """
    widest, centre = _RADIUS * delta.rate + 1e-10 * abs(point), point
    if point.imag < 1.2 * widest:
        widest, centre = max(widest, 5 * point.imag), complex(point.real)
    radii = widest * _RADII
    clearances = np.abs(np.log(np.abs(known - centre) / radii[:, None])).min(axis=1, initial=np.log(4))
    for _ in range(4):  # a root that is not known may lie on the circle
        best = clearances.argmax()
        radius, nodes = radii[best], 2 * int(_DECAY / 2 / max(clearances[best], 2 * _DECAY / _MOST_NODES))
        while nodes <= _MOST_NODES:
            circle = np.exp(2j * np.pi * (np.arange(nodes) + 0.5) / nodes)
            if (found := _integrate(delta, centre, radius, circle)) is not None:
                return (centre, radius, found[found.imag >= 0]) if np.isfinite(found).all() else None
            nodes *= 2
        clearances[max(best - 4, 0) : best + 5] = 0
    return None


def _integrate(delta: Characteristic, centre: complex, radius: float, circle: Complex) -> Complex | None:
    """The roots inside, NaN where unresolved; None if the nodes `circle` are too few."""
    n, (value, derivative) = delta.size, delta(centre + radius * circle)
    try:
        inverse = np.linalg.inv(value)
        units = matrix_balance(np.abs(value[0]) * (1 - np.eye(n)), permute=False, separate=True)[1][0]
    except ValueError:  # singular, or not finite
        return None
    weights = radius * circle / len(circle)
    counts = weights * np.einsum("mij,mji->m", inverse, derivative)
    count = np.round(counts.sum().real)
    # Every other node alone leaves the square root of the error.
    if not (abs(counts.sum() - count) < _WHOLE and abs(2 * counts[::2].sum() - count) < 1e-6):
        return None
    if not (count := int(count)):
        return np.empty(0, dtype=complex)
    blocks, ratios = min(count, 3 + count // n), units / units[:, None]
    moments = np.tensordot(weights * circle ** np.arange(2 * blocks)[:, None], inverse * ratios, 1)
    moments = moments if centre.imag else moments.real
    first, second = (np.block([list(moments[i + k :][:blocks]) for i in range(blocks)]) for k in (0, 1))
    left, sizes, right = np.linalg.svd(first)
    left, sizes, right = left[:, :count], sizes[:count], right[:count]
    values, vectors = np.linalg.eig(left.conj().T @ second @ right.conj().T / sizes)
    # A root's residue is the product of its two eigenvectors, and tells how far rounding can move it.
    columns, rows = left[:n] @ vectors, np.linalg.pinv(vectors, 0) @ (sizes[:, None] * right[:, :n])
    undelayed = centre * np.eye(n) - delta.now
    terms = abs(centre) * np.eye(n) + np.abs(delta.now) + np.abs(value[0] - undelayed)
    doubts = _ROUNDING * ((np.abs(rows) @ (terms * ratios)) * np.abs(columns.T)).sum(axis=1)
    found = _merged(centre + radius * values.astype(complex), doubts, delta.rate)
    return np.where(np.abs(values) < 1, found, np.nan)


def _merged(roots: Complex, doubts: Array, rate: float) -> Complex:
    """With the mean in place of roots that only rounding has parted, since the mean stays accurate."""
    linked = np.abs(roots[:, None] - roots) <= np.minimum(doubts[:, None], doubts) + 1e-13 * rate
    together = reachable(linked)
    means = together @ roots / together.sum(axis=1)
    means.imag[np.abs(means.imag) < 1e-13 * rate] = 0
    return np.where(np.abs(roots - means) < _WIDEST_MERGE * rate, means, np.nan)
