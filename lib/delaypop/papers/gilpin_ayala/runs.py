"""Simulations of the paper's systems: who wins, and where the basins meet."""

from functools import cache
from typing import Any

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

from ...checks import Array
from ...compendium.notebook.settling import Settled, outcome, settle
from ...integrate.solution import Solution
from ...integrate.solve import solve
from ...integrate.sweep import sweep
from ...stability.spectrum.roots import roots
from ..parameters import Params
from . import equations, theory

_GENERATIONS = 100
_APPROACH_FOLDS = 7  # of e
_LOG_RANGE = 2.0 ** np.arange(8)  # in which a threshold is looked for, ever wider


def horizon(params: Params) -> float:
    """A first guess at the time to settle: a hundred generations of the slower species."""
    return _GENERATIONS * float((1 / theory.recruitment(params) + theory.pair(params, "tau")).max())


def run(params: Params, history: Any, **options: Any) -> Settled:
    return settle(equations.model(params), history, horizon(params), **options)


def winner(params: Params, history: Any) -> str | None:
    return outcome(run(params, history).limit)


def basins(params: Params, x1: Array, x2: Array) -> list[list[str | None]]:
    """The outcome from each constant history, by rows of x2: the stable equilibrium that the run ends at."""
    attractors = [
        *theory.edge_equilibria(params),
        *(state for state, stable in theory.crossings(params) if stable),
    ]
    histories = np.stack(np.meshgrid(x1, x2), axis=-1).reshape(-1, 2)
    span, model = (0, horizon(params) / 2), equations.model(params)
    finals = sweep(model, {}, span, histories, record="final", rtol=1e-6, progress=False).values
    distances = np.abs((finals[:, None] - attractors) / theory.capacities(params)).max(axis=2)
    labels = [
        outcome(attractors[row.argmin()]) if row.min() < 1e-4 else winner(params, history)
        for row, history in zip(distances, histories, strict=True)
    ]
    return [labels[first : first + len(x1)] for first in range(0, len(labels), len(x1))]


def tilted(history: Any, tilt: float) -> Any:
    """With species 1 thinned by exp(-tilt) if that is positive, else species 2 by exp(tilt).

    A greater tilt favours species 2. Thinning the one is used since boosting the other makes the start stiff.
    """
    return history * np.exp(np.minimum([-tilt, tilt], 0))


def time_to_saddle(params: Params, saddle: Array) -> float:
    """Long enough for an orbit on the separatrix to get near `saddle`, by its leading stable root."""
    return _APPROACH_FOLDS / -roots(equations.model(params), saddle)[1].real + horizon(params) / 10


def threshold(params: Params, history: Any, saddle: Array, end: float, precision: float = 1e-12) -> float:
    """The tilt that puts `history` on the stable manifold of `saddle`, or NaN.

    Bisection, sped up by Brent's method, on the side of the saddle that the run is on at time `end`.
    """
    model = equations.model(params)

    @cache
    def side(tilt: float) -> float:
        x = solve(model, (0, end), tilted(history, tilt), atol=0).y[:, -1]
        return float(np.arcsinh(np.diff(np.log(np.maximum(x / saddle, 1e-250))))[0])

    near, here = 0.0, side(0)
    for far in -np.sign(here) * _LOG_RANGE:
        if side(far) * here <= 0:
            return float(brentq(side, near, far, xtol=precision))
        near = far
    return np.nan


def separatrix(params: Params, histories: Array, saddle: Array) -> Array:
    """The constant `histories` (m, 2), each tilted onto the stable manifold of `saddle`."""
    end = time_to_saddle(params, saddle)
    return np.array([tilted(each, threshold(params, each, saddle, end, 1e-4)) for each in histories])


def closest_approach(solution: Solution, state: Array) -> float:
    """How near to `state`, relative to its components, a run stays for a whole delay."""
    reach = solution.model.windows.max()
    times = solution.t[solution.t >= reach, None] - np.linspace(0, reach, 5)
    return float(np.abs(solution(times).T / state - 1).max(axis=(0, 2)).min())


def young_by_integral(params: Params, adults: Any, t: float) -> Array:
    """Those born in the tau before `t` that are still alive. `adults` is a function of time."""

    def alive(age: float, i: int) -> float:
        return b[i] * np.exp(-d[i] * age) * adults(t - age)[i]

    b, d, tau = (theory.pair(params, name) for name in ("b", "d", "tau"))
    return np.array([quad(alive, 0, tau[i], (i,), points=[min(t, tau[i])], epsabs=1e-11)[0] for i in (0, 1)])
