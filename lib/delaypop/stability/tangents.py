"""Compiled: a model's equation together with its linearisation along the solution."""

from functools import cache
from typing import Any

import numpy as np
from numba import carray

from ..checks import Array
from ..integrate.state import Equation
from ..native.jit import call, callback

_HEADER = 5  # numbers before the model's parameters: address, n, delays, blocks, least size
_STEP = 1e-5  # of the state's size: balances rounding against truncation in a central difference
_LEAST_SIZE = 0.01  # of the start: a state that decays to 0 must not take the step with it


def with_tangents(equation: Equation, start: Array) -> Equation:
    """The equation of a state `start` that holds the model's own n values, then tangent vectors of n each."""
    n, delays = equation.size, len(equation.kinds)
    least = _LEAST_SIZE * min(np.abs(start[:n]).max() or 1, 1)
    header = [equation.rhs, n, delays, len(start) // n, least]
    scratch = np.zeros((delays + 2) * n)
    return equation._replace(
        rhs=_compiled().address, vector=np.concatenate([header, scratch, equation.vector])
    )


@cache
def _compiled() -> Any:
    return callback(_linearised)


def _linearised(t: float, x_data: Any, z_data: Any, p_data: Any, out_data: Any) -> int:
    header = carray(p_data, _HEADER, np.float64)
    rhs, n, delays, blocks = int(header[0]), int(header[1]), int(header[2]), int(header[3])
    x, z, out = (
        carray(x_data, (blocks, n)),
        carray(z_data, (delays, blocks, n)),
        carray(out_data, (blocks, n)),
    )
    rest = carray(p_data, _HEADER + (delays + 2) * n + 1, np.float64)[_HEADER:]
    slope, state, past, p = rest[:n], rest[n : 2 * n], rest[2 * n :], rest[(delays + 2) * n :]

    size = header[4]
    for block in range(blocks):
        largest = 1e-300
        for i in range(n):
            largest = max(largest, abs(x[block, i]))
            for k in range(delays):
                largest = max(largest, abs(z[k, block, i]))
            out[block, i] = 0.0
        if block == 0:
            size = max(size, largest)
        step, weight = (_STEP * size / largest, largest / (2 * _STEP * size)) if block else (0.0, 1.0)
        for _ in range(2 if block else 1):
            for i in range(n):
                state[i] = x[0, i] + step * x[block, i]
                for k in range(delays):
                    past[k * n + i] = z[k, 0, i] + step * z[k, block, i]
            if call(rhs, t, state, past, p, slope):
                return 1
            for i in range(n):
                out[block, i] += weight * slope[i]
            step, weight = -step, -weight
    return 0
