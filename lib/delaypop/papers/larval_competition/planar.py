"""The planar map Δ = H ∘ P ∘ B: its fixed points, nested boxes and carrying simplex.

A box is an array of two corners: the north-west one, then the south-east one.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import exp, log
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from ...checks import Array
from ..parameters import Params
from . import theory
from .equations import RICKER, numbers, recruits

_RAYS = np.sinh(np.linspace(-3.7, 3.7, 41))  # log of u1/u1* over u2/u2*, closest where the two are alike
_STEP = 1e-4  # of the logarithms, in differences
_TINY = 1e-300
_SIZES = 0.5 ** np.arange(1, 24)  # tried in turn for a first box, relative to the capacities
_RARE = 0.05  # a first box's distance from an axis, relative to its size


class FixedPoint(NamedTuple):
    state: Array
    stable: bool


class PlanarMap:
    """Δ(u) = (u1 h1(u), u2 h2(u)): the adults that the adults u leave over their lives."""

    def __init__(self, params: Params) -> None:
        self.params, self.capacities = params, theory.capacities(params)
        self._p = numbers(params)
        #: The side of the square on which the paper shows Δ to be monotone.
        self.reach = 1.0 if params["births"] == RICKER else np.inf

    def h(self, u1: float, u2: float) -> tuple[float, float]:
        first, second = recruits(u1, u2, self._p)
        return first / self._p.mu1, second / self._p.mu2

    def __call__(self, states: Any) -> Array:
        """Of one state, or of an array with states along its last axis."""
        states = np.asarray(states, float)
        return states * np.reshape([self.h(*u) for u in states.reshape(-1, 2).tolist()], states.shape)

    def iterate(self, state: Any, count: int) -> Array:
        u1, u2 = map(float, state)
        for _ in range(count):
            h1, h2 = self.h(u1, u2)
            u1, u2 = u1 * h1, u2 * h2
        return np.array([u1, u2])

    def elasticities(self, state: Any) -> Array:
        """d log Δ_i / d log u_j at an interior state. Its signs and its determinant's are those of Δ'."""
        ahead, behind = (np.log(self(state * np.exp(sign * _STEP * np.eye(2)))) for sign in (1, -1))
        return (ahead - behind).T / (2 * _STEP)

    def attracts(self, state: Any) -> bool:
        """Whether the multipliers of an interior fixed point are within the unit circle."""
        return bool(abs(np.linalg.eigvals(self.elasticities(state))).max() < 1)

    def interior(self) -> list[FixedPoint]:
        """The fixed points with both species, from north-west to south-east; a search, not a proof.

        They lie on the curve where one species gains what the other loses, at the sign changes of `drift`.
        """
        if not (self.capacities.all() and np.isfinite(self.capacities).all()):
            return []
        found = []
        for (ray, here), (next_ray, there) in pairwise((ray, self.drift(ray)) for ray in _RAYS):
            if (here > 0) != (there > 0):
                state = np.array(self._balanced(brentq(self.drift, ray, next_ray, xtol=1e-10)))
                found.append(FixedPoint(state, self.attracts(state)))
        return found

    def drift(self, ray: float) -> float:
        """log(h1 / h2) where h1 h2 = 1 on a ray from the origin: positive where species 1 gains."""
        h1, h2 = self.h(*self._balanced(ray))
        return log(h1 / h2)

    def _balanced(self, ray: float) -> tuple[float, float]:
        first, second = self.capacities.tolist()
        first, second = first / (1 + exp(-ray)), second / (1 + exp(ray))

        def growth(size: float) -> float:
            h1, h2 = self.h(first * exp(size), second * exp(size))
            return log(h1 * h2 + _TINY)

        low, high = -1.0, 1.0
        while growth(low) < 0:
            low *= 2
        while growth(high) > 0:
            high *= 2
        scale = exp(brentq(growth, low, high, xtol=1e-9))
        return first * scale, second * scale

    def boxes(self, first: Array, count: int) -> Array:
        """`first` and the boxes spanned by the images of its corners; shape (count, 2, 2)."""
        found = [np.asarray(first, float)]
        while len(found) < count:
            found.append(self(found[-1]))
        return np.array(found)

    def outer_box(self) -> Array:
        """A first box for Proposition 3.1: from the origin to beyond both capacities."""
        first, second = np.minimum(np.where(self.capacities > 0, 2 * self.capacities, 1), self.reach)
        return np.array([[0, second], [first, 0]])

    def invaded_box(self, invaders: Sequence[int]) -> Array:
        """A first box for Propositions 3.2 and 3.3: past the capacities, and clear of the invaders' zeros."""
        rare = _RARE * self.capacities * [1 in invaders, 2 in invaders]
        beyond = [np.minimum(self.capacities * (1 + size), self.reach) for size in _SIZES]
        return self._first_to_shrink(
            [
                [[size * rare[0], top[1]], [top[0], size * rare[1]]]
                for size, top in zip(_SIZES, beyond, strict=True)
            ]
        )

    def local_box(self) -> Array:
        """A first box for Proposition 3.4 (a), around (u1*, 0)."""
        first, second = self.capacities
        return self._first_to_shrink(
            [
                [[first * (1 - size), second * size * thin], [min(first * (1 + size), self.reach), 0]]
                for size in _SIZES
                for thin in (0.5, 1e-2, 1e-4)
            ]
        )

    def _first_to_shrink(self, candidates: list[Any]) -> Array:
        """The first that Δ maps into its own interior, or else the last."""
        return np.array(next((box for box in candidates if nested(self.boxes(box, 2))), candidates[-1]))

    def simplex(self, size: float = 1.0, generations: int = 60, rays: int = 201) -> Array:
        """The image after some generations of a line between the axes, `size` times as far out as the
        capacities; shape (rays, 2). It tends to the carrying simplex.
        """
        shares = (1 - np.cos(np.linspace(0, np.pi, rays))) / 2
        directions = np.column_stack([shares, 1 - shares]) * self.capacities
        radii = np.full(rays, size)
        for _ in range(generations):
            image = self(directions * radii[:, None]) / self.capacities
            radii = np.interp(shares, image[:, 0] / image.sum(axis=1), image.sum(axis=1))
        return directions * radii[:, None]


def nested(boxes: Array) -> bool:
    """Whether each box lies in the interior of the one before, relative to the quadrant."""
    inwards = np.diff(boxes, axis=0) * [[1, -1], [-1, 1]]
    return bool(((inwards > 0) | ((boxes[1:] == 0) & (boxes[:-1] == 0))).all())


def inside(states: Array, box: Array, slack: float = 0.0) -> Any:
    """Which of `states` (m, 2) lie in `box`, widened by the relative amount `slack`."""
    return ((box.min(axis=0) * (1 - slack) <= states) & (states <= box.max(axis=0) * (1 + slack))).all(
        axis=-1
    )
