"""Simulations of the paper's systems: who wins, and where the basins meet."""

from typing import Any

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

from ...checks import Array
from ...compendium.notebook.settling import Settled, outcome, settle
from ...integrate.solution import Solution
from ...integrate.solve import solve
from ...integrate.sweep import sweep
from . import equations, theory
from .equations import Params

_GENERATIONS = 100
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
    span, model = (0, horizon(params)), equations.model(params)
    finals = sweep(model, {}, span, histories, record="final", rtol=1e-6, progress=False).values
    distances = np.abs((finals[:, None] - attractors) / theory.capacities(params)).max(axis=2)
    labels = [
        outcome(attractors[row.argmin()]) if row.min() < 1e-4 else winner(params, history)
        for row, history in zip(distances, histories, strict=True)
    ]
    return [labels[first : first + len(x1)] for first in range(0, len(labels), len(x1))]


def with_more_of_species_2(history: Any, factor: float) -> Any:
    scale = np.array([1, factor])
    return (lambda t: history(t) * scale) if callable(history) else history * scale


def threshold(params: Params, history: Any, saddle: Array, precision: float = 1e-12) -> float:
    """The factor on species 2's history that puts it on the stable manifold of `saddle`; NaN if none is found.

    Bisection, sped up by Brent's method, on the side of the saddle that the run is on at a late time.
    """
    model, end = equations.model(params), horizon(params) / 4

    def side(exponent: float) -> float:
        x = solve(model, (0, end), with_more_of_species_2(history, np.exp(exponent)), atol=0).y[:, -1]
        return float(np.arcsinh(np.diff(np.log(np.maximum(x / saddle, 1e-250))))[0])

    near, here = 0.0, side(0)
    for far in -np.sign(here) * _LOG_RANGE:
        if side(far) * here <= 0:
            return float(np.exp(brentq(side, near, far, xtol=precision)))
        near = far
    return np.nan


def separatrix(params: Params, x1: Array, saddle: Array) -> Array:
    """For each constant history x1, the constant x2 at which the outcome changes across `saddle`."""
    guesses = np.outer(x1 / saddle[0], saddle)
    return np.array([guess[1] * threshold(params, guess, saddle, 1e-6) for guess in guesses])


def closest_approach(solution: Solution, state: Array) -> float:
    """How near to `state`, relative to its components, a run stays for a whole delay."""
    reach = solution.model.windows.max()
    times = solution.t[solution.t >= reach, None] - np.linspace(0, reach, 5)
    return float(np.abs(solution(times).T / state - 1).max(axis=(0, 2)).min())


def young_by_integral(params: Params, adults: Any, t: float) -> Array:
    """The young at time `t`: those born in the last tau that are still alive. `adults` is a function of time."""

    def alive(age: float, i: int) -> float:
        return b[i] * np.exp(-d[i] * age) * adults(t - age)[i]

    b, d, tau = (theory.pair(params, name) for name in ("b", "d", "tau"))
    return np.array([quad(alive, 0, tau[i], (i,), points=[min(t, tau[i])], epsabs=1e-11)[0] for i in (0, 1)])
