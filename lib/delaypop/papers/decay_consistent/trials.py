"""Random cases, and the paper's conclusions as tests of one case."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...checks import Array
from ...compendium.notebook.evidence import Trials
from ...compendium.notebook.sampling import Case, Margin, in_parallel, log_uniform
from ...compendium.notebook.settling import settle
from ...integrate.failures import IntegrationError
from ...integrate.solve import solve
from ...stability.spectrum.roots import roots
from ..parameters import Params
from . import adaptive, equations, reduction, runs, theory

_ANY_R0, _VIABLE_R0 = (0.2, 10.0), (1.5, 10.0)
_SAME_STATE = 1e-3  # relative
_SAME_SOLUTION = 1e-6  # relative
_SAME_RATE, _MEMORY_FOLDS = 1e-4, 14


def draw_single(rng: np.random.Generator, r0: tuple[float, float] = _ANY_R0) -> dict[str, Any]:
    """One species, with R0 within `r0`."""
    mu, kappa, tau = log_uniform(rng, 0.2, 1), log_uniform(rng, 0.3, 3), log_uniform(rng, 0.3, 3)
    return {"gamma": log_uniform(rng, *r0) * mu * np.exp(mu * tau), "mu": mu, "kappa": kappa, "tau": tau}


def draw(rng: np.random.Generator, r0: tuple[float, float] = _ANY_R0) -> dict[str, Any]:
    """Two species, each of which harms the other from a fifth to five times as much as itself."""
    params = {f"{name}{i}": value for i in (1, 2) for name, value in draw_single(rng, r0).items()}
    params["alpha1"], params["alpha2"] = theory.each(params, "kappa") * log_uniform(rng, 0.2, 5, 2)
    return params


def draw_viable(rng: np.random.Generator) -> dict[str, Any]:
    """Two species that can each live alone, with the four parts of Conjecture 1 equally likely."""
    params = draw(rng, _VIABLE_R0)
    sizes = theory.capacities(params)
    even = (theory.each(params, "kappa") * sizes)[::-1] / sizes
    params["alpha1"], params["alpha2"] = even * log_uniform(rng, 0.1, 10, 2)
    return params


def draw_contest(rng: np.random.Generator) -> dict[str, Any]:
    """A resident that can live alone, and a mutant that differs only in its delay."""
    mu = log_uniform(rng, 0.2, 2)
    trait = {"gamma0": mu * log_uniform(rng, 1.5, 10), "c": 0.0, "mu": mu}
    resident, mutant = rng.uniform(0.05, 0.9, 2) * adaptive.threshold_delay(trait)
    return trait | {"resident": resident, "mutant": mutant}


def draw_trade_off(rng: np.random.Generator) -> dict[str, Any]:
    mu = log_uniform(rng, 0.2, 2)
    gamma0 = mu * log_uniform(rng, 0.7, 10)
    return {"gamma0": gamma0, "c": gamma0 * log_uniform(rng, 0.5, 10), "mu": mu}


def viable(params: Params) -> float:
    """Every R0 is above 1."""
    return float(theory.log_r0(params).min())


def doomed(params: Params) -> float:
    """Some R0 is below 1."""
    return -viable(params)


def conjectured(part: str) -> Margin:
    return lambda params: theory.margin(params, part)


def shorter_mutant(params: Params) -> float:
    """The mutant's delay is the shorter, and the resident can live alone."""
    alive = viable(adaptive.alone(params, params["resident"]))
    return min(alive, float(np.log(params["resident"] / params["mutant"])))


def steep_trade_off(trait: Params) -> float:
    """mu < gamma0 < c."""
    return float(np.diff(np.log([trait["mu"], trait["gamma0"], trait["c"]])).min())


def history(case: Case) -> Any:
    """Around the density at which crowding costs half of the birth rate."""
    typical = theory.birth_rates(case.params) / theory.each(case.params, "kappa") / 2
    return case.history(typical, theory.each(case.params, "tau").max())


def positive_and_bounded(case: Case) -> bool:
    """After (11) and (29): no species exceeds both its history and K."""
    past, reach = history(case), theory.each(case.params, "tau").max()
    highest = np.maximum(theory.ceilings(case.params), past(np.linspace(-reach, 0, 401)).max(axis=1))
    low, high = solve(runs.model_of(case.params), (0, 10 * reach), past, atol=0).range().T
    return bool((low > 0).all() and (high < 1.001 * highest).all())  # the grid can miss a peak by 0.02%


def ends_below_ceiling(case: Case) -> bool | None:
    limit = runs.run(case.params, history(case)).limit
    return None if limit is None else bool(limit[0] < theory.ceilings(case.params)[0])


def stability_as_stated(case: Case) -> bool:
    """Lemma 1 and Proposition 1, against the general root-finder."""
    model = runs.model_of(case.params)
    return all(
        (roots(model, state)[0].real < 0) == theory.stable(case.params, name)
        for name, state in theory.equilibria(case.params).items()
    )


def attracted(params: Params, limit: Array | None) -> bool | None:
    """Whether `limit` is an equilibrium that the paper calls stable."""
    if limit is None:
        return None
    return any((abs(limit - state) <= _SAME_STATE * state).all() for state in theory.attractors(params))


def converges(case: Case) -> bool | None:
    """Theorem 1."""
    return attracted(case.params, runs.run(case.params, history(case)).limit)


def alternative_converges(case: Case) -> bool | None:
    """Remark 1: (4) dies out past tau_H, and tends to its equilibrium before."""
    params = case.params
    limit = settle(equations.alternative_model(params), history(case), runs.horizon(params)).limit
    expected = theory.alternative_capacity(params) * (params["tau"] < theory.threshold_delay(params))
    return None if limit is None else bool(np.allclose(limit, expected, rtol=_SAME_STATE, atol=0))


def limits(cases: Sequence[Case]) -> list[Array | None]:
    """Where each case's run ends, on all cores; None if it does not settle."""

    def limit(case: Case) -> Array | None:
        try:
            return runs.run(case.params, history(case)).limit
        except IntegrationError:
            return None

    return in_parallel(limit, cases)


def all_attracted(cases: Sequence[Case], ends: Sequence[Array | None]) -> Trials:
    """Corollary 1 and Conjecture 1, from `limits`."""
    return Trials(cases, [attracted(case.params, end) for case, end in zip(cases, ends, strict=True)])


def doomed_die_out(cases: Sequence[Case], ends: Sequence[Array | None]) -> Trials:
    """Theorem 2, from `limits`."""
    results = [
        None if end is None else not end[theory.log_r0(case.params) <= 0].any()
        for case, end in zip(cases, ends, strict=True)
    ]
    return Trials(cases, results)


def mutant_invades(case: Case) -> bool | None:
    """Result 1."""
    trait, resident, mutant = case.params, case.params["resident"], case.params["mutant"]
    larger = adaptive.capacity(trait, mutant) > adaptive.capacity(trait, resident)
    rate = runs.rare_growth(adaptive.contest(trait, resident, mutant))
    return None if np.isnan(rate) else bool(larger and rate > 0)


def best_delay_resists(case: Case) -> bool | None:
    """Result 2: tau* is positive and viable, and neither a shorter nor a longer delay can invade it."""
    trait, best = case.params, adaptive.best_delay(case.params)
    mutants = best * log_uniform(case.rng(), 1.1, 5, 2) ** [-1, 1]
    rate = np.max([runs.rare_growth(adaptive.contest(trait, best, mutant)) for mutant in mutants])
    return None if np.isnan(rate) else bool(0 < best < adaptive.threshold_delay(trait) and rate < 0)


def follows_the_reduction(case: Case) -> bool | None:
    """The run equals `reduction.solution` over three delays, and its birth rates per head tend to rho."""
    params, past, tau = case.params, history(case), theory.each(case.params, "tau")
    early, late = np.linspace(0, 3 * tau.max(), 13), 2 * tau + _MEMORY_FOLDS * theory.memory_times(params)
    solution = solve(runs.model_of(params), (0, max(early[-1], *late)), past, rtol=1e-9, atol=0)
    if solution(late).diagonal().min() < runs.UNDERFLOW:
        return None
    rates = [runs.births_per_head(solution, t, i) for i, t in enumerate(late)]
    return bool(
        np.allclose(solution(early), reduction.solution(params, past, early), rtol=_SAME_SOLUTION, atol=0)
        and np.allclose(rates, theory.birth_rates(params), rtol=_SAME_RATE, atol=0)
    )
