"""Jumps of the right-hand side along an orbit, which piecewise polynomials cannot follow unaided."""

from collections.abc import Callable

import numpy as np

from ...checks import Array
from ..equation import ConvergenceError, Equation
from .collocation import Collocation

_JUMP = 1e-6  # of a rate's greatest value
_PARTS = np.linspace(0, 1, 5)
_ROUNDS = 24  # each shortens a stretch to a quarter, down to rounding error
_SCAN = 10_000  # stretches of a season, in each of which one jump is found
_ECHOES = 3  # each is one derivative smoother than the last
_MAX_CORNERS = 300
_SAME = 1e-9


def jumps(function: Callable[[Array], Array], start: Array, end: Array) -> Array:
    """The places on the lines from `start` to `end`, (m, N), at which `function` jumps."""
    scale = None
    for _ in range(_ROUNDS):
        grid = start[:, None] + _PARTS[:, None] * (end - start)[:, None]
        values = function(grid.reshape(-1, start.shape[1])).reshape(*grid.shape[:2], -1)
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


def seasonal_corners(equation: Equation, states: Array, cycles: int) -> Array:
    """The phases at which the forcing jumps, as at a school term's end, and their echoes through the delays.

    The orbit lasts for `cycles` seasons and passes near the `states`, (m, n).
    """
    model, period = equation.model, equation.model.period or 0.0
    u = equation.arguments(np.array([states.mean(axis=0), states.max(axis=0) + 0.1 * ~states.any(axis=0)]))
    u[1, 1:] *= 0.9  # a forcing may drop out at a state of rest

    def rates(times: Array) -> Array:
        return np.hstack(
            [equation(np.broadcast_to(each, (len(times), *each.shape)), times[:, 0]) for each in u]
        )

    times = period * (np.arange(_SCAN + 1)[:, None] + 0.5) / _SCAN
    found = jumps(rates, times[:-1], times[1:])[:, 0] / period if period else np.empty(0)
    corners = latest = ((found + np.arange(cycles)[:, None]) / cycles).ravel()
    if len(corners) > _MAX_CORNERS:
        raise ConvergenceError(f"the forcing jumps more than {_MAX_CORNERS} times along the orbit")
    lags = np.unique(model.windows[[not callable(delay) for delay in model.delays]])
    for _ in range(_ECHOES if len(corners) else 0):
        latest = np.unique(latest[:, None] + lags / (cycles * period))
        if len(corners) + len(latest) <= _MAX_CORNERS:
            corners = np.append(corners, latest)
    return distinct_phases(corners)


def distinct_phases(phases: Array) -> Array:
    """In [0, 1) and in order, with one for each group that only rounding parts."""
    phases = np.sort(np.where((phases + _SAME) % 1 < 2 * _SAME, 0, phases % 1))
    return phases[np.diff(phases, prepend=-1) > _SAME]


def refuse_switches(system: Collocation) -> None:
    """Refuse an orbit that crosses a threshold of the model."""
    equation, points = system.equation, system.timed_arguments()
    following = np.column_stack([np.roll(points[:, :-1], -1, axis=0), system.times])
    for place in jumps(equation.timed, points, following)[:1]:
        shifts = 1e-10 * np.diag(np.abs(points).max(axis=0))[:-1]
        changes = np.abs(equation.timed(place + shifts) - equation.timed(place - shifts)).max(axis=1)
        where = [
            f"{equation.argument_name(j)} = {place[j]:.6g}"
            for j in np.flatnonzero(changes > changes.max() / 2).tolist()
        ]
        raise ConvergenceError(
            f"the orbit crosses a switch: the right-hand side jumps where {', '.join(where)}. Collocation "
            "needs a continuous one, so use a steep sigmoid in its place, or read the cycle off dp.solve"
        )
