"""The characteristic matrix of a linear delay equation, and bounds on where its roots can lie."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...checks import Array
from ...integrate.kernels import KernelTable

Complex = NDArray[Any]  # complex128, which NumPy's type stubs lose track of in mixed arithmetic

_PANEL_PHASE = 10.0  # radians of exp(-lambda s) that one panel of a kernel's quadrature resolves in full
_MAX_EXPONENT = 600.0
_CHUNK = 1_000_000  # exponentials held at once
_HEIGHTS = 1.25 ** -np.arange(12.0)


class Characteristic:
    """`Delta(lambda) = lambda I - now - sum of matrices[k] exp(-lambda lags[k]) - the kernels' transforms`.

    Each of `kernels` is a matrix and the table of the kernel that it multiplies.
    """

    def __init__(
        self, now: Array, lags: Array, matrices: Array, kernels: Sequence[tuple[Array, KernelTable]] = ()
    ) -> None:
        self.size = len(now)
        self.now = now + matrices[lags == 0].sum(axis=0)
        acts = (lags > 0) & matrices.any(axis=(1, 2))
        self.lags, self.matrices = lags[acts], matrices[acts]
        self.kernels = [(a, table) for a, table in kernels if a.any() and table.edges[-1] > table.edges[0]]
        #: The age of the oldest past that matters.
        self.memory = float(max([0.0, *self.lags, *(table.edges[-1] for _, table in self.kernels)]))
        #: How many roots at 0 belong to conserved totals that are held, and so are left out of the spectrum.
        self.totals = 0
        self._mask = np.ones((self.size, self.size))  # what `reduced` multiplies the kernels' entries by
        self._terms: dict[int, tuple[Array, Array]] = {}

    def reduced(self) -> "Characteristic":
        """The same determinant, without the couplings that are on no feedback loop, and in even units.

        The delays of such couplings have no part in the roots, and would only spoil the bounds.
        """
        reach = (self.strength != 0) | np.eye(self.size, dtype=bool)
        if self.size < 3 and reach.all():
            return self
        for _ in range(self.size.bit_length()):
            reach = reach @ reach
        mask = (reach & reach.T) * _evening(self.strength * reach.T)
        kernels = [(a, table) for a, table in self.kernels if ((a @ table.quadrature()[1]) * mask).any()]
        reduced = Characteristic(self.now * mask, self.lags, self.matrices * mask, kernels)
        reduced._mask, reduced.totals = mask * self._mask, self.totals
        return reduced

    def terms(self, modulus: float) -> tuple[Array, Array]:
        """Lags (q,) and matrices (q, n, n) that stand for all delays while `|lambda| <= modulus`."""
        if not self.kernels:
            return self.lags, self.matrices
        level = int(np.ceil(np.log2(np.clip(modulus * self.memory / _PANEL_PHASE, 1, 2**14))))
        if level not in self._terms:
            rules = [(a, *table.quadrature(self.memory / 2**level)) for a, table in self.kernels]
            self._terms[level] = (
                np.concatenate([self.lags, *(ages for _, ages, _ in rules)]),
                np.concatenate([self.matrices, *((a @ weights) * self._mask for a, _, weights in rules)]),
            )
        return self._terms[level]

    def __call__(self, points: Complex) -> tuple[Complex, Complex]:
        """The matrix and its derivative at `points` (m,); each of shape (m, n, n)."""
        lags, matrices = self.terms(np.abs(points).max(initial=0) if self.kernels else 0.0)
        if len(points) > 1 and len(points) * len(lags) > _CHUNK:
            first, second = (self(half) for half in np.array_split(points, 2))
            return np.concatenate([first[0], second[0]]), np.concatenate([first[1], second[1]])
        exponents = -points[:, None] * lags
        np.minimum(exponents.real, _MAX_EXPONENT, out=exponents.real)
        waves, flat = np.exp(exponents), matrices.reshape(len(lags), self.size**2)
        shape, identity = (len(points), self.size, self.size), np.eye(self.size)
        value = points[:, None, None] * identity - self.now - (waves @ flat).reshape(shape)
        return value, identity + ((waves * lags) @ flat).reshape(shape)

    @cached_property
    def jacobian(self) -> Array:
        """The Jacobian of the equation with every delay set to zero, which is `-Delta(0)`."""
        return self.now + self.terms(0.0)[1].sum(axis=0)

    @cached_property
    def strength(self) -> Array:
        """The same Jacobian, with every term counted as positive."""
        return np.abs(self.now) + np.abs(self.terms(0.0)[1]).sum(axis=0)

    @cached_property
    def rate(self) -> float:
        """A typical size of the roots and of the gaps between them."""
        fastest = float(_radius(self.strength))
        return (min(fastest, 1 / self.memory) if self.memory else fastest) or 1.0

    def height(self, line: float) -> float:
        """A bound on the imaginary part of every root with real part >= `line`.

        Beyond it the diagonal of `lambda I - now` dominates all other terms, in the sense that their
        quotient has a spectral radius below one.
        """
        if -line * self.memory > _MAX_EXPONENT / 2:
            return np.inf
        offset = np.maximum(line - np.diag(self.now), 0)
        top = 1.01 * _radius(self._coupling(line, np.zeros(1))[0]) + 0.01 * self.rate
        while True:
            heights = top * _HEIGHTS
            quotient = self._coupling(line, heights) / np.hypot(heights[:, None], offset)[:, :, None]
            clear = int(np.count_nonzero(_radius(quotient) < 0.999))
            top = heights[max(clear - 1, 0)]
            if clear < len(heights) or top < self.rate:
                return float(top)

    def abscissa(self) -> float:
        """A bound on the real part of every root."""

        def clear(line: float) -> bool:
            bound = np.diag(np.diag(self.now)) + self._coupling(line, np.zeros(1))[0]
            return bool(np.linalg.eigvals(bound).real.max() < line)

        low, high = -_MAX_EXPONENT / 2 / self.memory, self.rate
        while not clear(high):
            high *= 2
        while high - low > 0.1 * self.rate + 1e-9 * abs(high):
            middle = (low + high) / 2
            low, high = (low, middle) if clear(middle) else (middle, high)
        return high

    def _coupling(self, line: float, heights: Array) -> Array:
        """Entrywise bounds on all but the diagonal of `now`, right of `line` and above each of `heights`."""
        bound = np.abs(self.now - np.diag(np.diag(self.now)))
        bound = (bound + (np.abs(self.matrices).T @ np.exp(-line * self.lags)).T)[None]
        for a, table in self.kernels:
            ages, weights = table.quadrature(_PANEL_PHASE / max(abs(line), 1 / self.memory))
            mass = (np.abs(a @ weights).T @ np.exp(-line * ages)).T
            # Integration by parts: a kernel's transform falls off like its variation over |lambda|.
            ages = np.concatenate([table.edges[:1], ages, table.edges[-1:]])
            kernel = table(ages)
            values = kernel[:, :, None] * a if kernel.shape[1] == 1 else a @ kernel.reshape(-1, *a.shape)
            jumps = np.abs(np.diff(values, axis=0, prepend=0, append=0))
            growth = np.exp(-line * np.concatenate([ages[:1], ages, ages[-1:]]))
            variation = (jumps.T @ np.maximum(growth[1:], growth[:-1])).T
            with np.errstate(all="ignore"):
                bound = bound + 1.05 * np.fmin(mass, variation / heights[:, None, None]) * self._mask
        return bound


def _evening(strength: Array) -> Array:
    """Factors on the entries, from a change of units, that make couplings alike in both directions.

    The roots of a chain with a drift, as in a river, are otherwise exponentially sensitive to rounding.
    """
    mutual = (strength > 0) & (strength.T > 0)
    logs = np.log2(np.where(mutual, strength, 1))
    imbalance = (logs - logs.T).sum(axis=1) / 2
    if np.abs(imbalance).max() > 1e-3:
        powers = np.round(np.linalg.pinv(np.diag(mutual.sum(axis=1)) - mutual, 1e-10) @ imbalance)
        factors = 2.0 ** np.clip(powers - powers[:, None], -500, 500)
        if (strength * factors).sum() < strength.sum():
            return factors
    return np.ones_like(strength)


def _radius(matrices: Array) -> Array:
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1)
