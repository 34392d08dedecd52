"""Solutions of (9) and (28) through the linear equation w' = gamma w(t - tau), without the delay solver.

With y the integral of the loss rate m from time 0, w = x exp(y) obeys that equation. It is solved by
integrating one Chebyshev series per delay. Then y' = m(w exp(-y)) is an ordinary differential equation.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.integrate import solve_ivp

from ...checks import Array, positive
from ..parameters import Params
from . import theory

_DEGREES = np.arange(96)
_NODES = chebyshev.chebpts1(len(_DEGREES))
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREES[-1]))
_INTEGRATE = chebyshev.chebint(np.eye(len(_DEGREES)), lbnd=-1)[:-1]  # from the start of the interval
_RESOLVED = 1e-11  # the last terms of the history's series, against the largest
_MOST_GROWTH = 600  # of log w, short of overflow


def solution(params: Params, history: Any, times: Any, rtol: float = 1e-10) -> Array:
    """The states (n, times) at increasing `times` from 0 on. The delays must be positive.

    `history` is a state, or a smooth function that maps m times to shape (n, m).
    """
    end, mu, crowding = times[-1], theory.each(params, "mu"), theory.crowding(params)
    if theory.birth_rates(params).max() * end > _MOST_GROWTH:
        raise ValueError(f"times run too far: w would overflow before t = {end:g}")
    linear = [_linear_solution(params, history, i, end) for i in range(len(mu))]

    def densities(t: float, y: Array) -> Array:
        return np.array([w(t) for w in linear]) * np.exp(-y)

    def losses(t: float, y: Array) -> Array:
        return mu + crowding @ densities(t, y)

    # An absolute error in y is a relative one in x.
    found = solve_ivp(losses, (0, end), 0 * mu, "LSODA", times, rtol=1e-13, atol=rtol)
    if not found.success:
        raise RuntimeError(f"SciPy stopped: {found.message}")
    return np.transpose([densities(t, y) for t, y in zip(found.t, found.y.T, strict=True)])


def lotka_volterra(params: Params, start: Array, times: Array) -> Array:
    """The limiting system x' = x (rho - m), from `start` at `times[0]`."""
    rho = theory.birth_rates(params)

    def growth(t: float, logs: Array) -> Array:
        return rho - theory.losses(params, np.exp(logs))

    return np.exp(solve_ivp(growth, times[[0, -1]], np.log(start), t_eval=times, rtol=1e-10, atol=1e-10).y)


def _linear_solution(params: Params, history: Any, i: int, end: float) -> Callable[[float], float]:
    gamma, tau = theory.each(params, "gamma")[i], positive("tau", theory.each(params, "tau")[i])
    series = [_weighted_history(params, history, i, tau)]
    for _ in range(int(end / tau) + 1):
        following = gamma * tau / 2 * (_INTEGRATE @ series[-1])
        following[0] += series[-1].sum()
        series.append(following)

    def w(t: float) -> float:
        whole, part = divmod(t / tau, 1)
        return series[int(whole) + 1] @ np.cos(_DEGREES * math.acos(2 * part - 1))

    return w


def _weighted_history(params: Params, history: Any, i: int, tau: float) -> Array:
    """The series of w on [-tau, 0]."""
    past = history(tau * (_NODES - 1) / 2) if callable(history) else np.outer(history, np.ones(len(_NODES)))
    y = tau / 2 * (_INTEGRATE @ (_TO_SERIES @ theory.losses(params, past)[i]))
    series = _TO_SERIES @ (past[i] * np.exp(chebyshev.chebval(_NODES, y) - y.sum()))
    if abs(series[-4:]).max() > _RESOLVED * abs(series).max():
        raise ValueError("history is too rough or too large for one Chebyshev series")
    return series
