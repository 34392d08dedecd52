"""Checks that do not use our solver: interval arithmetic, and SciPy by the method of steps."""

from bisect import bisect_right
from collections.abc import Callable
from typing import Any

import numpy as np
from mpmath import iv
from scipy.integrate import solve_ivp

from ...checks import Array
from ...model import Model
from .evidence import Check


def enclose(value: Any) -> Any:
    """Intervals around the decimals that the numbers were written as; dicts and lists keep their form."""
    if isinstance(value, dict):
        return {name: enclose(entry) for name, entry in value.items()}
    return [enclose(entry) for entry in value] if np.ndim(value) else iv.mpf(repr(float(value)))


def proved_positive(**intervals: Any) -> Check:
    """Each named interval lies wholly above 0. Their lower ends are the evidence."""
    if not intervals:
        raise ValueError("there is nothing to check")
    misses = sum(not interval.a > 0 for interval in intervals.values())
    return Check({name: float(interval.a) for name, interval in intervals.items()} | {"misses": misses})


def scipy_solution(model: Model, end: float, history: Any, **options: Any) -> Callable[[float], Array]:
    """The solution on [0, end] as a function of one time, from `solve_ivp` and the uncompiled model.

    It goes one shortest delay at a time, so it is slow and for constant delays only.
    """
    delays = model.windows[:, 0]
    if (delays != model.windows[:, 1]).any() or model.state_dependent:
        raise ValueError("scipy_solution needs constant delays")
    size, p = len(model.variables), model.p

    def start(t: float) -> Array:
        return np.broadcast_to(history(t) if callable(history) else history, size)

    def rhs(t: float, x: Array, past: Callable[[float], Array]) -> Any:
        return model.rhs(t, x, np.array([past(t - delay) if delay else x for delay in delays]), p)

    return by_steps(rhs, start, end, delays[delays > 0].min(initial=end), **options)


def by_steps(
    rhs: Callable[..., Any], history: Any, end: float, step: float, **options: Any
) -> Callable[[float], Array]:
    """The solution on [0, end] of x' = `rhs(t, x, past)`, where `past(s)` is the state at the time s.

    Plain SciPy with no part of our library, for a second transcription of a paper's equations. `history` is a
    state or a function of time, `step` is at most the shortest delay, and `options` go to `solve_ivp`.
    """
    starts = [0.0]
    stretches: list[Callable[[float], Array]] = []

    def solution(t: float) -> Array:
        if t <= 0 or not stretches:
            return np.array(history(t) if callable(history) else history, float, ndmin=1)
        return stretches[min(bisect_right(starts, t), len(stretches)) - 1](t)

    options = {"method": "LSODA", "rtol": 1e-9, "atol": 1e-14} | options
    while starts[-1] < end * (1 - 1e-12):
        span = starts[-1], min(starts[-1] + step, end)
        stretch = solve_ivp(rhs, span, solution(span[0]), args=(solution,), dense_output=True, **options)
        if not stretch.success:
            raise RuntimeError(f"SciPy stopped at t = {stretch.t[-1]:g}: {stretch.message}")
        stretches.append(stretch.sol)
        starts.append(span[1])
    return solution
