"""The paper's conclusions as tests of one case.

An argument after the case is the part of a statement that a control replaces.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...checks import Array
from ...compendium.notebook.evidence import Trials
from ...compendium.notebook.sampling import Case, in_parallel, log_uniform
from ...compendium.notebook.settling import settle
from ...integrate.failures import IntegrationError
from ...integrate.solve import solve
from ...stability.spectrum.roots import roots
from ..parameters import Params
from . import adaptive, equations, reduction, runs, theory

# Readers' copies of the notebook find the samplers here.
from .samplers import (  # noqa: F401
    conjectured,
    doomed,
    draw,
    draw_contest,
    draw_single,
    draw_trade_off,
    draw_viable,
    history,
    shorter_mutant,
    steep_trade_off,
    viable,
)

Formula = Callable[[Params], Any]

_SAME_STATE = 1e-3  # relative
_SAME_SOLUTION = 1e-6  # relative
_SAME_RATE, _MEMORY_FOLDS = 1e-4, 14


def limit(case: Case) -> Array | None:
    """Where the case's run ends; None if it does not settle."""
    try:
        return runs.run(case.params, history(case)).limit
    except IntegrationError:
        return None


def limits(cases: Sequence[Case]) -> list[Array | None]:
    """`limit` of each case, on all cores."""
    return in_parallel(limit, cases)


def at(end: Array, state: Array) -> bool:
    """Whether a limit is this equilibrium, with the same species absent."""
    return bool((abs(end - state) <= _SAME_STATE * state).all())


def positive_and_bounded(case: Case, ceilings: Formula = theory.ceilings) -> bool:
    """After (11) and (29): no species exceeds both its history and K."""
    past, reach = history(case), theory.each(case.params, "tau").max()
    highest = np.maximum(ceilings(case.params), past(np.linspace(-reach, 0, 401)).max(axis=1))
    low, high = solve(runs.model_of(case.params), (0, 10 * reach), past, atol=0).range().T
    return bool((low > 0).all() and (high < 1.001 * highest).all())  # the grid can miss a peak by 0.02%


def ends_below_ceiling(case: Case) -> bool | None:
    end = limit(case)
    return None if end is None else bool(end[0] < theory.ceilings(case.params)[0])


def stability_as_stated(case: Case, stated: Formula = theory.table) -> bool:
    """Lemma 1 and Proposition 1, against the general root-finder."""
    model, table = runs.model_of(case.params), stated(case.params)
    return all(
        (len(roots(model, state, min_real=0)) == 0) == table[name].stable
        for name, state in theory.equilibria(case.params).items()
    )


def attracted(params: Params, limit: Array | None) -> bool | None:
    """Whether `limit` is an equilibrium that the paper calls stable."""
    return None if limit is None else any(at(limit, state) for state in theory.attractors(params))


def converges(case: Case, capacity: Formula = theory.capacities) -> bool | None:
    """Theorem 1: the run ends at x* if R0 > 1, and otherwise at 0."""
    end = limit(case)
    return None if end is None else at(end, capacity(case.params) * (theory.log_r0(case.params) > 0))


def alternative_converges(case: Case, threshold: Formula = theory.threshold_delay) -> bool | None:
    """Remark 1: (4) dies out past tau_H, and tends to its equilibrium before."""
    params = case.params
    end = settle(equations.alternative_model(params), history(case), runs.horizon(params)).limit
    expected = theory.alternative_capacity(params) * (params["tau"] < threshold(params))
    return None if end is None else at(end, expected)


def dies_out(params: Params, end: Array | None, r0: float = 1.0) -> bool | None:
    """Theorem 2: a species whose R0 is at most `r0` is absent from the limit."""
    return None if end is None else not end[theory.log_r0(params) <= np.log(r0)].any()


def as_conjectured(params: Params, end: Array | None, part: str | None) -> bool | None:
    """Conjecture 1: the run ends at an equilibrium that this part names."""
    named = {"a": ["E1"], "b": ["E2"], "c": ["Ec"], "d": ["E1", "E2"]}[str(part)]
    table = theory.table(params)
    return None if end is None else any(at(end, table[name].state) for name in named)


def all_attracted(cases: Sequence[Case], ends: Sequence[Array | None]) -> Trials:
    """Corollary 1, amended, from `limits`."""
    return Trials(cases, [attracted(case.params, end) for case, end in zip(cases, ends, strict=True)])


def doomed_die_out(cases: Sequence[Case], ends: Sequence[Array | None]) -> Trials:
    """Theorem 2, from `limits`."""
    return Trials(cases, [dies_out(case.params, end) for case, end in zip(cases, ends, strict=True)])


def mutant_invades(case: Case) -> bool | None:
    """Result 1: the mutant has the larger capacity, and grows in a run in which it is rare."""
    trait, resident, mutant = case.params, case.params["resident"], case.params["mutant"]
    larger = adaptive.capacity(trait, mutant) > adaptive.capacity(trait, resident)
    rate = runs.rare_growth(adaptive.contest(trait, resident, mutant))
    return None if np.isnan(rate) else bool(larger and rate > 0)


def best_delay_resists(case: Case, best_delay: Formula = adaptive.best_delay) -> bool | None:
    """Result 2: tau* is positive and viable, and neither a shorter nor a longer delay can invade it."""
    trait, best = case.params, best_delay(case.params)
    if not 0 < best < adaptive.threshold_delay(trait):
        return False
    mutants = best * log_uniform(case.rng(), 1.1, 5, 2) ** [-1, 1]
    rate = np.max([runs.rare_growth(adaptive.contest(trait, best, mutant)) for mutant in mutants])
    return None if np.isnan(rate) else bool(rate < 0)


def follows_the_reduction(case: Case, reduced: Formula = dict) -> bool | None:
    """The run equals `reduction.solution` over three delays, and its birth rates per head tend to rho."""
    params, past, tau = case.params, history(case), theory.each(case.params, "tau")
    early, late = np.linspace(0, 3 * tau.max(), 13), 2 * tau + _MEMORY_FOLDS * theory.memory_times(params)
    solution = solve(runs.model_of(params), (0, max(early[-1], *late)), past, rtol=1e-9, atol=0)
    if solution(late).diagonal().min() < runs.UNDERFLOW:
        return None
    rates = [runs.births_per_head(solution, t, i) for i, t in enumerate(late)]
    expected = reduction.solution(reduced(params), past, early, _SAME_SOLUTION / 1000)
    return bool(
        np.allclose(solution(early), expected, _SAME_SOLUTION, 0)
        and np.allclose(rates, theory.birth_rates(params), _SAME_RATE, 0)
    )
