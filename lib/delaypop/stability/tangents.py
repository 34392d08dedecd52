"""Compiled: a model's equation together with its linearisation along the solution."""

from typing import Any, NamedTuple

import numpy as np
from numba import carray

from ..checks import Array
from ..integrate.state import Equation, Events
from ..native.jit import call, callback

_HEADER = 6  # numbers at the head of the vector: address, n, delays, blocks, least size, an invader's density
_STEP = 1e-5  # of the state's size: balances rounding against truncation in a central difference
_LEAST_SIZE = 0.01  # of the start: a state that decays to 0 must not take the step with it


class Invader(NamedTuple):
    """The `variables`, a mask, that tangents are confined to, and a `density` at which those grow as if
    rare.
    """

    variables: Any
    density: float


def with_tangents(equation: Equation, start: Array, invader: Invader | None = None) -> Equation:
    """The equation of a state `start` that holds the model's own n values, then tangent vectors of n each."""
    n, delays = equation.size, len(equation.kinds)
    least = _LEAST_SIZE * min(np.abs(start[:n]).max() or 1, 1)
    mask, density = invader or (np.ones(n), 0.0)
    header = [equation.rhs, n, delays, len(start) // n, least, density]
    scratch = np.zeros((delays + 2) * n)
    return equation._replace(
        rhs=callback(_linearised).address, vector=np.concatenate([header, mask, scratch, equation.vector])
    )


def jumping_with(events: Events, equation: Equation) -> Events:
    """The events for an `equation` that `with_tangents` made: each jump carries the tangent vectors along."""
    vectors = np.tile(equation.vector, (len(events.all), 1))
    vectors[:, 0], records = events.all["then"], events.all.copy()
    records["then"][records["then"] != 0] = equation.rhs
    return events._replace(all=records, vectors=vectors)


def _linearised(t: float, x_data: Any, z_data: Any, p_data: Any, out_data: Any) -> int:
    header = carray(p_data, _HEADER, np.float64)
    rhs, n, delays, blocks = int(header[0]), int(header[1]), int(header[2]), int(header[3])
    x, z, out = (
        carray(x_data, (blocks, n)),
        carray(z_data, (delays, blocks, n)),
        carray(out_data, (blocks, n)),
    )
    rest = carray(p_data, _HEADER + (delays + 3) * n + 1, np.float64)[_HEADER:]
    mask, slope, state = rest[:n], rest[n : 2 * n], rest[2 * n : 3 * n]
    past, p = rest[3 * n :], rest[(delays + 3) * n :]

    size, density = header[4], header[5]
    for block in range(blocks):
        largest = 1e-300
        for i in range(n):
            largest = max(largest, abs(x[block, i]))
            for k in range(delays):
                largest = max(largest, abs(z[k, block, i]))
            out[block, i] = 0.0
        if block == 0:
            size = max(size, largest)
        # An absent species has no slope of its own to subtract, and may have none defined below zero.
        sides = 2 if block and not density else 1
        step = (density or _STEP * size) if block else 0.0
        unit, weight = 1 / largest, 1 / (sides * step) if block else 1.0
        for _ in range(sides):
            for i in range(n):
                state[i] = x[0, i] + step * (x[block, i] * unit)
                for k in range(delays):
                    past[k * n + i] = z[k, 0, i] + step * (z[k, block, i] * unit)
            if call(rhs, t, state, past, p, slope):
                return 1
            for i in range(n):
                if not block:
                    out[0, i] = slope[i]
                elif mask[i]:
                    out[block, i] += slope[i] * weight * largest
            step, weight = -step, -weight
    return 0
