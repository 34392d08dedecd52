"""Random cases, and the conclusions of Sections 4 to 6 as tests of one case."""

from collections.abc import Sequence
from math import exp, log
from typing import Any

import numpy as np

from ...checks import Array
from ...compendium.notebook.sampling import Case, Draw, Margin, log_uniform
from ...compendium.notebook.settling import COEXISTENCE, outcome, wins
from ..parameters import Params
from . import runs, theory
from .equations import RICKER
from .planar import PlanarMap

_NUMBERS = 19  # the most that one draw needs
_DOOMED = 0.15  # the chance of A_i < 1
LEAST_MARGIN = 3e-3  # a run takes about 20 / margin generations to settle
_REACHED = 1e-3  # relative distance of a limit from the equilibrium it should be


def draw(*laws: str) -> Draw:
    """Cases with one of these birth laws. Every theorem is tried on the same wide ranges."""
    return lambda rng: _draw(rng, laws[rng.integers(len(laws))])


def _draw(rng: np.random.Generator, law: str) -> dict[str, Any]:
    # Most draws are thrown away, and one call for all the numbers is four times quicker than one each.
    uniform = iter(rng.random(_NUMBERS).tolist())

    def between(low: float, high: float) -> float:
        return low * (high / low) ** next(uniform)

    # A common scale times a factor each: larval crowding spans six orders of magnitude, adult life three.
    crowding, deaths = between(1e-3, 1e2), between(0.01, 2)
    params: dict[str, Any] = {name: crowding * between(0.3, 3) for name in ("b11", "b12", "b21", "b22")}
    params |= {"births": law, "mu1": deaths * between(0.5, 2), "mu2": deaths * between(0.5, 2)}
    params["tau"] = between(0.05, 3) / max(params["mu1"], params["mu2"])
    for i, j in ((1, 2), (2, 1)):
        growth = between(0.2, 5) * (-0.3 if next(uniform) < _DOOMED else 1)  # log A
        losses = between(0.05, 7)  # c tau
        if law == RICKER:
            params |= {f"r{i}": 0.05 + 0.95 * next(uniform), f"a{i}{j}": between(0.1, 3)}
            losses = max(params[f"r{i}"] - growth - log(params[f"mu{i}"]), losses / 20)
        else:
            params[f"p{i}"] = params[f"mu{i}"] * exp(growth + losses)
        params[f"c{i}"] = losses / params["tau"]
    return params


def loosely_coupled(rng: np.random.Generator) -> dict[str, Any]:
    """Ricker births with the harm between the species scaled down, as the easy conditions for (6.4) need."""
    params, scale = _draw(rng, RICKER), log_uniform(rng, 1e-3, 1)
    return params | {name: params[name] * scale for name in ("a12", "a21", "b12", "b21")}


def within(hypotheses: theory.Hypotheses, least: float = LEAST_MARGIN) -> Margin:
    """The tightest of the hypotheses, for the sampler. Cases with a margin below `least` are left out."""

    def margin(params: Params) -> float:
        room = min(hypotheses(params).values())
        return room if room >= least else -1.0

    return margin


def history(case: Case) -> Any:
    return case.history(runs.typical(case.params), case.params["tau"])


def is_at(limit: Array | None, state: Any) -> bool | None:
    return None if limit is None else bool(np.allclose(limit, state, rtol=_REACHED, atol=0))


def reaches(case: Case, state: Any) -> bool | None:
    return is_at(runs.run(case.params, history(case)).limit, state)


def viable_remain(case: Case) -> bool | None:
    """Propositions 4.1, 5.1 and 6.1: a species with A_i > 1 ends at its capacity, and the others at 0."""
    return reaches(case, theory.capacities(case.params))


def first_wins(case: Case) -> bool | None:
    return reaches(case, [theory.capacity(case.params, 1), 0])


def second_wins(case: Case) -> bool | None:
    return reaches(case, [0, theory.capacity(case.params, 2)])


def one_coexistence_state(case: Case) -> bool | None:
    """There is one interior equilibrium, and the run ends there."""
    interior = PlanarMap(case.params).interior()
    return len(interior) == 1 and reaches(case, interior[0].state)


def permanent(case: Case) -> bool | None:
    """The run keeps both species, and ends at a fixed point of Δ whose multipliers are below 1."""
    limit = runs.run(case.params, history(case)).limit
    if limit is None:
        return None
    delta = PlanarMap(case.params)
    return bool(outcome(limit) == COEXISTENCE and is_at(delta(limit), limit) and delta.attracts(limit))


def resisters_attract(case: Case) -> bool | None:
    """Each species that cannot be invaded wins from a history near its equilibrium."""
    sizes, rates = theory.capacities(case.params), theory.invasion(case.params)
    results = []
    for resident in np.flatnonzero(np.array(rates[::-1]) < 0):
        own = np.arange(2) == resident
        # The weaker its resistance, the thinner its basin.
        near = sizes * np.where(own, 1, 1e-4 * min(-rates[1 - resident], 1))
        limit = runs.run(case.params, case.history(near, case.params["tau"], spread=1.2)).limit
        results.append(is_at(limit, sizes * own))
    return False if False in results or not results else None if None in results else True


def as_invasion_says(case: Case) -> bool | None:
    """Theorem 4.1, whichever of its four parts applies."""
    tests = {wins(1): first_wins, wins(2): second_wins, COEXISTENCE: one_coexistence_state}
    return tests.get(theory.by_invasion(case.params), resisters_attract)(case)


def off_the_boundaries(params: Params) -> theory.Margins:
    """The hypotheses of some part of Theorem 4.1."""
    return theory.both_viable(params) | {"no invasion rate is 0": min(map(abs, theory.invasion(params)))}


def some_resist(params: Params) -> theory.Margins:
    """Theorem 5.1 (ii) or (iii)."""
    return off_the_boundaries(params) | {"a species cannot invade": -min(theory.invasion(params))}


def peak_over_bound(case: Case) -> float:
    """Remark 5.1: the larger of the two residents' peaks under (5.2), as a share of its bound."""
    params = case.params
    bounds = theory.pair(params, "p") * np.maximum(1, 1 / theory.pair(params, "mu"))
    phases = [each for edge in np.diag(theory.capacities(params)) for each in runs.one_period(params, edge)]
    return max(float((phase.y.max(axis=1) / bounds).max()) for phase in phases)


def by_counting(params: Params) -> str | None:
    """What Proposition 3.2 (a) or 3.3 gives once the fixed points are counted; None if neither applies."""
    suggested = theory.by_invasion(params)
    needed = {wins(1): 0, COEXISTENCE: 1}.get(suggested)
    return suggested if needed is not None and len(PlanarMap(params).interior()) == needed else None


def coverage(cases: Sequence[Params], true: Sequence[bool], hypotheses: theory.Hypotheses) -> tuple[int, ...]:
    """How many conclusions are `true` with the hypotheses, true without them, and false with them."""
    covered, holds = np.array([not theory.failing(hypotheses(params)) for params in cases]), np.array(true)
    return tuple(int(each.sum()) for each in (covered & holds, ~covered & holds, covered & ~holds))
