"""Solutions of (9) and (28) through the linear equation w' = gamma w(t - tau), without the delay solver.

With y the integral of the loss rate m from time 0, w = x exp(y) obeys that equation. It is solved by
integrating one Chebyshev series per delay. Then y' = m(w exp(-y)) is an ordinary differential equation.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.integrate import odeint, solve_ivp

from ...checks import Array, positive
from ..parameters import Params
from . import theory

_DEGREES = np.arange(96)
_NODES = chebyshev.chebpts1(len(_DEGREES))
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREES[-1]))
_INTEGRATE = chebyshev.chebint(np.eye(len(_DEGREES)), lbnd=-1)[:-1]  # from the start of the interval
_FROM_THE_END = (chebyshev.chebvander(_NODES, _DEGREES[-1]) - 1) @ _INTEGRATE @ _TO_SERIES  # on values
_RESOLVED = 1e-11  # the last terms of the history's series, against the largest
_ITERATIONS, _CONVERGED = 200, 1e-14  # of Picard's method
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
    ys, report = odeint(
        losses,
        0 * mu,
        [0, *times],
        tfirst=True,
        tcrit=[end],
        rtol=1e-13,
        atol=rtol,
        mxstep=10**5,
        full_output=True,
    )
    if report["message"] != "Integration successful.":
        raise RuntimeError(f"SciPy stopped: {report['message']}")
    return np.transpose([densities(t, y) for t, y in zip(times, ys[1:], strict=True)])


def lotka_volterra(params: Params, start: Array, times: Array) -> Array:
    """The limiting system x' = x (rho - m), from `start` at `times[0]`."""
    rho = theory.birth_rates(params)

    def growth(t: float, logs: Array) -> Array:
        return rho - theory.losses(params, np.exp(logs))

    return np.exp(solve_ivp(growth, times[[0, -1]], np.log(start), t_eval=times, rtol=1e-10, atol=1e-10).y)


def shifted_history(params: Params, history: Any, shift: float) -> Any:
    """The history of (28) whose w_1 is exp(shift) times that of `history`, and whose w_2 is the same.

    It is `history` times exp(p, -q), where (p, -q)' = -crowding (new - old) back from (shift, 0) at t = 0.
    That blows up within the longest delay unless `shift` is small. `history` maps m times to shape (2, m).
    """
    reach = theory.each(params, "tau").max()
    old, start = history(reach * (_NODES - 1) / 2), np.array([[shift], [0.0]])
    logs = start + 0 * old
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            slopes = -theory.crowding(params) @ (old * np.expm1(logs))
            before, logs = logs, start + reach / 2 * slopes @ _FROM_THE_END.T
            if abs(logs - before).max() <= _CONVERGED:
                break
        series = logs @ _TO_SERIES.T
        if not max(abs(logs - before).max(), abs(series[:, -4:]).max()) <= _RESOLVED:
            raise ValueError(f"no history was found for the shift {shift:g}; try one nearer to 0")

    def shifted(t: Any) -> Array:
        angles = np.arccos(np.clip(2 * t / reach + 1, -1, 1))
        return history(t) * np.exp(series @ np.cos(np.multiply.outer(_DEGREES, angles)))

    shifted.vectorized = True  # type: ignore[attr-defined]
    return shifted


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
