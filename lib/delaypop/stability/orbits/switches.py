"""Jumps of the right-hand side along an orbit, which piecewise polynomials cannot follow unaided."""

from collections.abc import Callable

import numpy as np

from ...checks import Array
from ..equation import ConvergenceError, Equation

_JUMP = 1e-6  # of a rate's greatest value
_PARTS = np.linspace(0, 1, 5)
_ROUNDS = 24  # each shortens a stretch to a quarter, down to rounding error


def jumps(function: Callable[[Array], Array], points: Array) -> Array:
    """The places on the lines between consecutive `points`, (m, N), at which `function` jumps."""
    start, end, scale = points[:-1], points[1:], None
    for _ in range(_ROUNDS):
        grid = start[:, None] + _PARTS[:, None] * (end - start)[:, None]
        values = function(grid.reshape(-1, points.shape[1])).reshape(*grid.shape[:2], -1)
        scale = np.abs(values).max(axis=(0, 1)) + 1e-300 if scale is None else scale
        changes = np.diff(values, axis=1)
        # A jump is in one part only, while the slope is the same in all four.
        excess = (np.abs(changes - np.median(changes, axis=1, keepdims=True)) / scale).max(axis=2)
        rows = np.flatnonzero(excess.max(axis=1) > _JUMP)
        part = excess[rows].argmax(axis=1)
        start, end = grid[rows, part], grid[rows, part + 1]
        if not len(rows):
            break
    return end


def refuse_switches(equation: Equation, u: Array) -> None:
    """Refuse an orbit, with the arguments `u` in their order, that crosses a threshold of the model."""
    flat = u.reshape(len(u), -1)
    for place in jumps(equation.flat, np.concatenate([flat, flat[:1]]))[:1]:
        shifts = 1e-10 * np.diag(np.abs(flat).max(axis=0))
        changes = np.abs(equation.flat(place + shifts) - equation.flat(place - shifts)).max(axis=1)
        where = [
            f"{equation.argument_name(j)} = {place[j]:.6g}"
            for j in np.flatnonzero(changes > changes.max() / 2).tolist()
        ]
        raise ConvergenceError(
            f"the orbit crosses a switch: the right-hand side jumps where {', '.join(where)}. Collocation "
            "needs a continuous one, so use a steep sigmoid in its place, or read the cycle off dp.solve"
        )
