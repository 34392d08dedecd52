"""Continuous piecewise polynomials of period 1, held by their values at the nodes of a mesh."""

import math
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import ArrayLike

from ...checks import Array

DEGREE = 7
FEWEST_INTERVALS = 12
_LOCAL_NODES = -np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
_GAUSS, _GAUSS_WEIGHTS = legendre.leggauss(DEGREE)
_TO_POWERS = np.linalg.inv(np.vander(_LOCAL_NODES, increasing=True))
_TO_SLOPES = np.arange(1, DEGREE + 1)[:, None] * _TO_POWERS[1:]
_ERROR_CONSTANT = 4 / (math.factorial(DEGREE + 1) * 2 ** (2 * DEGREE + 1))  # times h^8 and the 8th derivative
_KERNEL_NODES = chebyshev.chebpts1(24)


class Mesh:
    """Intervals between `edges`, from 0 to 1. Values on it have shape (len(nodes), n).

    `corners` are the edges, below 1, at which the function is known not to be smooth. They never move.
    """

    def __init__(self, edges: Array, corners: ArrayLike = ()) -> None:
        self.edges, self.widths, self.corners = edges, np.diff(edges), np.asarray(corners, dtype=float)
        self.nodes = self._spread(_LOCAL_NODES[:-1])
        #: Where the equation is made to hold.
        self.points = self._spread(_GAUSS)
        #: What each point counts for in a mean over the period.
        self.weights = np.outer(self.widths, _GAUSS_WEIGHTS / 2).ravel()
        #: The share of the period that each node, or each point, stands for.
        self.shares = np.repeat(self.widths / DEGREE, DEGREE)

    def _spread(self, local: np.ndarray) -> Array:
        return (self.edges[:-1, None] + self.widths[:, None] * (local + 1) / 2).ravel()

    def basis(self, phases: Array, slope: bool = False) -> tuple[np.ndarray, Array]:
        """The nodes that make up the value (or slope) at each phase, and their weights; (..., DEGREE + 1).

        Nodes of earlier periods have negative numbers.
        """
        turns = np.floor(phases)
        within = phases - turns
        interval = np.clip(np.searchsorted(self.edges, within, side="right") - 1, 0, len(self.widths) - 1)
        width = self.widths[interval]
        powers = np.vander(
            (2 * (within - self.edges[interval]) / width - 1).ravel(), DEGREE + 1, increasing=True
        )
        weights = powers[:, :-1] @ _TO_SLOPES * (2 / width.reshape(-1, 1)) if slope else powers @ _TO_POWERS
        first = (turns.astype(int) * len(self.widths) + interval) * DEGREE
        return first[..., None] + np.arange(DEGREE + 1), weights.reshape(*phases.shape, -1)

    def __call__(self, values: Array, phases: Array, slope: bool = False) -> Array:
        """The function, or its slope, at `phases`; shape (*phases.shape, n)."""
        nodes, weights = self.basis(phases, slope)
        near = values.take(nodes, axis=0, mode="wrap")
        # Summing differences keeps the rounding error of the weights from growing with the values.
        middle = near[..., DEGREE // 2, :]
        return (weights[..., None, :] @ (near - middle[..., None, :]))[..., 0, :] + (0 if slope else middle)

    def demand(self, values: Array, tolerance: Array) -> Array:
        """For each interval, how many it would take to bring the error of each variable under `tolerance`."""
        pieces = values[(np.arange(len(self.widths))[:, None] * DEGREE + np.arange(DEGREE + 1)) % len(values)]
        highest = math.factorial(DEGREE) * (_TO_POWERS[-1] @ pieces) * (2 / self.widths[:, None]) ** DEGREE
        gaps = (self.widths + np.roll(self.widths, 1)) / 2
        beyond = (np.abs(highest - np.roll(highest, 1, axis=0)) / tolerance).max(axis=1) / gaps
        beyond[np.isin(self.edges[:-1], self.corners)] = 0
        return self.widths * (_ERROR_CONSTANT * np.maximum(beyond, np.roll(beyond, -1))) ** (1 / (DEGREE + 1))

    def adapted(self, demand: Array, corners: Array | None = None) -> "Mesh":
        """The mesh that meets `demand` evenly, with the same `corners` unless others are given."""
        corners = self.corners if corners is None else corners
        total = np.append(0, np.cumsum(np.maximum(demand, FEWEST_INTERVALS * self.widths)))
        fixed = np.union1d(corners, [0, 1])
        edges = [
            np.append(
                start,
                np.interp(
                    np.linspace(low, high, max(math.ceil(high - low - 1e-9), 2) + 1)[1:-1], total, self.edges
                ),
            )
            for start, (low, high) in zip(fixed, pairwise(np.interp(fixed, self.edges, total)), strict=False)
        ]
        return Mesh(np.concatenate([*edges, [1]]), corners)

    def doubled(self) -> "Mesh":
        """The mesh of the same function over two periods."""
        return Mesh(
            np.append(self.edges[:-1], 1 + self.edges) / 2, np.append(self.corners, 1 + self.corners) / 2
        )


def uniform_mesh(intervals: int) -> Mesh:
    return Mesh(np.linspace(0, 1, intervals + 1))


def combine(values: Array, nodes: np.ndarray, weights: Array) -> Array:
    """The sums that `Mesh.basis` describes."""
    return (weights[..., None, :] @ values.take(nodes, axis=0, mode="wrap"))[..., 0, :]


def thinned(ages: Array, weights: Array, panels: int) -> tuple[Array, Array]:
    """A quadrature rule on equal panels that does the work of a longer one, for a smooth integrand.

    A kernel with kinks or peaks needs many panels of its own, which the solution under it does not.
    """
    count, span = len(_KERNEL_NODES), ages[-1] - ages[0]
    if len(ages) <= 1.5 * count * panels or span == 0:
        return ages, weights
    position = (ages - ages[0]) / span * panels
    panel = np.minimum(position.astype(int), panels - 1)
    to_series = np.linalg.inv(chebyshev.chebvander(_KERNEL_NODES, count - 1))
    shares = chebyshev.chebvander(2 * (position - panel) - 1, count - 1) @ to_series
    merged = np.zeros((panels, count, *weights.shape[1:]))
    np.add.at(merged, panel, shares[:, :, None, None] * weights[:, None])
    nodes = ages[0] + span / panels * (np.arange(panels)[:, None] + (_KERNEL_NODES + 1) / 2)
    return nodes.ravel(), merged.reshape(-1, *weights.shape[1:])
