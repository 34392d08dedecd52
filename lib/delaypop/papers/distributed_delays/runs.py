"""Simulations of system (1.4), and where they end."""

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...checks import Array
from ...compendium.notebook.sampling import Wave
from ...compendium.notebook.settling import Settled, settle, steady_limit
from ...integrate.history import History, Pieces
from ...integrate.solution import Solution
from ...integrate.solve import solve
from ...integrate.tableau import TERMS
from ..parameters import Params
from . import equations, theory

RTOL = 1e-6
_GENERATIONS = 30
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_CYCLES_PER_PANEL = 1  # of a plain sine, for these nodes
_MOST_PANELS = 2000
_ADULT_ATOL = 1e-270  # errors are relative until floating point gives out
_YOUNG_ATOL = 1e-10  # of their start: the young are a difference of large terms, so they keep no more
_PHASES = 24
_GLIMPSES = 65  # at most, of a run: its quarters are among them


class Ending(NamedTuple):
    """A settled run. `low`, `high` and the columns of `cycle` cover its last period, for all variables."""

    limit: Array  # the adults at its end, with 0 for those that are dying out
    low: Array
    high: Array
    cycle: Array


def head_count(params: Params, adults: Any, t: float) -> Array:
    """The young at time `t`: all born in the last tau who are still alive. At t = 0 this is (H4).

    `adults` maps times to states. The quadrature is split at time 0, where they have a corner.
    """
    tau, species = params["tau"], np.arange(len(params["tau"]))
    corner, total = np.minimum(t, tau), np.zeros(len(tau))
    steepness = math.sqrt((1 + params.get("square", 0)) / (1 - params.get("skew", 0) ** 2))
    panels = min(math.ceil(steepness * tau.max() / params["period"] / _CYCLES_PER_PANEL), _MOST_PANELS)
    shares = (np.arange(panels)[:, None] + (_NODES + 1) / 2).reshape(-1, 1) / panels
    for young, old in ((0 * tau, corner), (corner, tau)):
        if (old > young).any():
            ages = young + (old - young) * shares
            parents = adults((t - ages).ravel()).reshape(-1, *ages.shape)[species, :, species].T
            births = theory.offspring(params, t, ages) * parents
            total += np.tile(_WEIGHTS, panels) @ births * (old - young) / (2 * panels)
    return total


def with_young(params: Params, history: Any) -> Any:
    """A history of the adults, a state or a `Wave`, joined by young that start as (H4) says."""
    if not isinstance(history, Wave):
        return np.append(history, head_count(params, lambda t: np.outer(history, np.ones_like(t)), 0))
    young = head_count(params, history, 0)
    still = {name: np.append(getattr(history, name), 0 * young) for name in ("swing", "rate", "phase")}
    return replace(history, level=np.append(history.level, young), **still)


def horizon(params: Params) -> float:
    """A first guess at the time to settle, in whole periods to each quarter."""
    guess = _GENERATIONS * (1 / theory.mean_recruitment(params) + params["tau"]).max()
    return 4 * params["period"] * math.ceil(guess / (4 * params["period"]))


def simulate(params: Params, history: Any, end: float, rtol: float = RTOL) -> Solution:
    past = with_young(params, history)
    return solve(equations.model(params), (0, end), past, rtol=rtol, atol=_atol(past))


def run(params: Params, history: Any, *, young: bool = True, **options: Any) -> Settled:
    """Until each species' adults repeat with the seasons or are dying out."""
    past = with_young(params, history) if young else history
    options = {"rtol": RTOL, "atol": _atol(past) if young else _ADULT_ATOL} | options
    decide = partial(periodic_limit, species=len(params["b"]), period=params["period"])
    return settle(equations.model(params, young=young), past, horizon(params), decide, **options)


def periodic_limit(solution: Solution, species: int, period: float) -> Array | None:
    """`steady_limit` of the first variables as seen in one season, for a run of whole periods."""
    count = round((solution.t[-1] - solution.t[0]) / period)
    times = solution.t[0] + np.union1d(np.linspace(0, count, _GLIMPSES).round(), [count - 1]) * period
    seen = solution(times)[:species].T
    lines = np.zeros((len(times) - 1, species, TERMS))
    lines[:, :, 0], lines[:, :, 1] = seen[:-1], np.diff(seen, axis=0)
    steps = Pieces(times, lines)
    return steady_limit(
        Solution(solution.model, History(species, seen[0], (steps,)), steps, seen[-1], 0, whole=False)
    )


def ending(
    params: Params, history: Any, *, young: bool = True, extensions: int = 5, **options: Any
) -> Ending | None:
    """As `run`, but carried on in stretches of doubling length, since its start need not be kept."""
    past = with_young(params, history) if young else history
    options = {"rtol": RTOL, "atol": _atol(past) if young else _ADULT_ATOL} | options
    model, first = equations.model(params, young=young), horizon(params)
    for span in pairwise(first * (2.0 ** np.arange(2 * extensions + 2) - 1)):
        past = solution = solve(model, span, past, **options)
        if (limit := periodic_limit(solution, len(params["b"]), params["period"])) is not None:
            break
    else:
        return None
    start = solution.t[-1] - params["period"]
    low, high = solution.range(after=start).T
    return Ending(limit, low, high, solution(start + np.arange(_PHASES) / _PHASES * params["period"]))


def _atol(past: Any) -> Array:
    adults, young = np.split(past(0.0) if callable(past) else past, 2)
    return np.append(np.full(len(adults), _ADULT_ATOL), _YOUNG_ATOL * young)
