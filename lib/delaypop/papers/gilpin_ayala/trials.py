"""Random cases, and the paper's conclusions as tests of one case."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...checks import Array
from ...compendium.notebook.sampling import Case, Margin, log_uniform
from ...compendium.notebook.settling import outcome, wins
from ...integrate.solve import solve
from ...stability.spectrum.roots import roots
from ..parameters import Params
from . import equations, runs, theory

_NO_DELAY = 0.2  # the chance of each delay being 0, which gives (5.1) and the undelayed system
_THETAS = ((0.25, 1.0), (1.0, 6.0))
# Whether a kind of case admits none, one or two thetas below 1. The paper treats only those that are alike.
_SMALL = {
    "any": (True, True, True),
    "alike": (True, False, True),
    "large": (True, False, False),
    "mixed": (False, True, False),
    "small": (False, False, True),
}
_NUDGE = 1e-3  # relative distance from an equilibrium of a run that should return to it
_ROUNDING = 1e-6  # a relative excess this small may be the solver's
_BESIDE = 0.01  # of the threshold: the starts on either side of the separatrix
_APPROACH = 0.01  # relative distance from the saddle that counts as reaching it


def draw(rng: np.random.Generator) -> dict[str, Any]:
    """Both thetas below 1, both above, or one of each, with all four of the paper's conditions likely."""
    params: dict[str, Any] = {}
    kinds = [(0, 0), (1, 1), (0, 0), (1, 1), (0, 1), (1, 0)][rng.integers(6)]
    for i, kind in enumerate(kinds, 1):
        params |= {f"b{i}": log_uniform(rng, 0.3, 2), f"d{i}": log_uniform(rng, 0.02, 0.3)}
        params |= {f"a{i}{i}": log_uniform(rng, 0.1, 2), f"theta{i}": log_uniform(rng, *_THETAS[kind])}
        params[f"tau{i}"] = log_uniform(rng, 0.3, 6) * (rng.random() > _NO_DELAY)
    even = theory.recruitment(params) / theory.capacities(params)[::-1]
    params["a12"], params["a21"] = even * log_uniform(rng, 0.25, 4, 2)
    return params


def draw_one_delay(rng: np.random.Generator) -> dict[str, Any]:
    """System (5.1)."""
    return without_lag(draw(rng), 2)


def draw_no_delay(rng: np.random.Generator) -> dict[str, Any]:
    return without_lag(draw(rng), 1, 2)


def without_lag(params: Params, *species: int) -> dict[str, Any]:
    """These species' young mature at once, but in the same numbers, so the equilibria stay."""
    rates = theory.recruitment(params)
    return {**params} | {f"b{i}": rates[i - 1] for i in species} | {f"tau{i}": 0.0 for i in species}


def hypotheses(*conditions: str, crossings: int | None = None, thetas: str = "any") -> Margin:
    """One of `conditions` holds; optionally with so many crossings, or with `thetas` of a kind in `_SMALL`.

    The margin takes columns of parameters too.
    """

    def margin(params: Params) -> Any:
        room = np.max([theory.margin(params, name) for name in conditions], axis=0)
        fits = np.take(_SMALL[thetas], (theory.pair(params, "theta") < 1).sum(axis=0)) & (room > 0)
        if crossings is not None and fits.any():
            fits &= theory.count_crossings(params) == crossings
        return np.where(fits, room, -1.0)[()]

    return margin


def history(case: Case) -> Any:
    return case.history(theory.capacities(case.params) / 3, theory.pair(case.params, "tau").max(), spread=5)


def rightmost(params: Params, state: Any) -> float:
    """The largest real part of a characteristic root, from the general root-finder."""
    return float(roots(equations.model(params), state)[0].real)


def spectra_over_delays(params: Params, tau1: Array, tau2: Array) -> Array:
    """Per (row of tau2, column of tau1): the rightmost root at the less stable of E1 and E2, and at the most
    stable interior equilibrium, from (3.3) to (3.5). NaN where (H) fails.
    """
    found = np.full((2, len(tau2), len(tau1)), np.nan)
    for row, column in np.ndindex(found.shape[1:]):
        here = {**params, "tau1": tau1[column], "tau2": tau2[row]}
        if theory.margin(here, "(H)") > 0:
            found[0, row, column] = theory.edge_rates(here).max()
            found[1, row, column] = min(theory.interior_rate(here, x) for x, _ in theory.crossings(here))
    return found


def positive_and_bounded(case: Case, bound: Callable[[Array, Array], Array] = np.maximum) -> bool:
    """Lemma 3.1, with a bound from comparison: no species exceeds both its capacity and its history."""
    past, reach = history(case), theory.pair(case.params, "tau").max()
    highest = bound(theory.capacities(case.params), past(np.linspace(-reach, 0, 201)).max(axis=1))
    low, high = (
        solve(equations.model(case.params), (0, runs.horizon(case.params) / 20), past, atol=0).range().T
    )
    return bool((low > 0).all() and (high < 1.001 * highest).all())  # the grid can miss a peak by 0.05%


def origin_is_unstable(case: Case, adult_deaths: float = 0.0) -> bool:
    """Proposition 3.1 (1), with the root that Lambert's W gives. A control expects `adult_deaths` too."""
    found, expected = rightmost(case.params, [0, 0]), theory.growth_rates(case.params, adult_deaths).max()
    return found > 0 and bool(np.isclose(found, expected, rtol=1e-8))


def edges_are_stable(case: Case) -> bool:
    return all(rightmost(case.params, state) < 0 for state in theory.edge_equilibria(case.params))


def spectra_of_bistability(case: Case) -> bool:
    """E1 and E2 are stable, and there is one interior equilibrium, which is not."""
    interior = theory.crossings(case.params)
    return edges_are_stable(case) and len(interior) == 1 and rightmost(case.params, interior[0].state) > 0


def crosses_once(params: Params) -> Any:
    """There is one interior equilibrium: a saddle under (H), and stable under (4)."""
    signs = theory.crossing_signs(params).T
    return (signs[0] == np.sign(theory.invasion(params)[0])) & (signs[1] == 0)


def beyond_critical_delays(params: Params) -> Any:
    """The delays exceed tau1* and tau2* if the thetas are large, and fall short of them if small."""
    beyond = theory.pair(params, "tau") - theory.critical_delays(params)
    return (beyond * (params["theta1"] * params["theta2"] - 1) > 0).all(axis=0)


def delays_within_bounds(case: Case) -> bool:
    return bool(beyond_critical_delays(case.params))


def reaches(case: Case, *states: Array) -> bool | None:
    """The run from the case's random history ends at one of `states`."""
    limit = runs.run(case.params, history(case)).limit
    return None if limit is None else any(np.allclose(limit, state, rtol=1e-3, atol=0) for state in states)


def invader_wins(case: Case) -> bool | None:
    """The species that can invade the other's equilibrium ends up alone at its own."""
    return reaches(case, theory.edge_equilibria(case.params)[theory.invasion(case.params).argmax()])


def reaches_the_interior(case: Case) -> bool | None:
    return reaches(case, theory.crossings(case.params)[0].state)


def coexist_stably(case: Case) -> bool | None:
    return reaches(case, *theory.stable_crossings(case.params))


def attracting_crossings(params: Params) -> int:
    """How many of the stable interior equilibria draw a nearby run back, to a tenth of its distance."""
    starts = [(state, state * [1 + _NUDGE, 1 - _NUDGE]) for state in theory.stable_crossings(params)]
    limits = [(state, runs.run(params, start).limit) for state, start in starts]
    return sum(end is not None and np.allclose(end, state, _NUDGE / 10, 0) for state, end in limits)


def saddle_point_behaviour(case: Case) -> bool | None:
    """Theorem 4.1 on a line of histories: the winners beside the separatrix, order, and the orbit on it."""
    params, past, saddle = case.params, history(case), theory.crossings(case.params)[0].state
    end = runs.time_to_saddle(params, saddle)
    shrinking = np.exp(-theory.interior_rate(params, saddle) * end)  # undoes an error's growth until `end`
    tilt = runs.threshold(params, past, saddle, end, max(_APPROACH / 100 * shrinking, runs.FINEST))
    if np.isnan(tilt):
        return None
    below, on, above = (runs.tilted(past, tilt + shift) for shift in (-_BESIDE, 0, _BESIDE))
    (lower, lower_limit), (upper, upper_limit) = runs.run(params, below), runs.run(params, above)
    if lower_limit is None or upper_limit is None:
        return None
    times = np.linspace(0, runs.horizon(params) / 10, 200)
    ordered = (np.log(lower(times) / upper(times)).T * [1, -1] > -_ROUNDING).all()
    if not (ordered and (outcome(lower_limit), outcome(upper_limit)) == (wins(1), wins(2))):
        return False
    # Rounding throws an orbit off the separatrix in the end. If that comes first, the run decides nothing.
    orbit = solve(equations.model(params), (0, end), on, atol=0)
    return runs.closest_approach(orbit, saddle) < _APPROACH or None
