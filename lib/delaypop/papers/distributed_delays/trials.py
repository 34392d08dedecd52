"""Random cases, and the paper's conclusions as tests of one case."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...checks import Array
from ...compendium.notebook.book import Book
from ...compendium.notebook.sampling import Case, Margin, Wave, log_uniform
from ...compendium.notebook.settling import outcome, settle, wins
from ...integrate.failures import IntegrationError
from ...stability.spectrum.roots import roots
from ..parameters import Params
from . import equations, runs, theory
from .equations import KERNELS, SWINGS

SHARES = {2: 0.7, 3: 0.27, 10: 0.03}  # of the cases, by number of species
_PLAIN = 0.15  # the chance of no seasons, and that of no kernels
_NO_OWN_MEMORY = 0.3  # the chance that a dominant species has C11 = 0, as in Remark 2
_RARE = 0.35  # the chance that a species starts far below its capacity
_SLACK = 1e-4  # relative: a settled run may still be this far from its limit
_ALIKE = 1e-3  # relative distance at which two limits count as one
_EXTENSIONS = 4
_NESTED_STEPS = 40


@dataclass(frozen=True)
class Observed(Case):
    """A case with the ending of its run, so that one run serves several claims."""

    ending: runs.Ending | None


def draw(
    rng: np.random.Generator, n: int, *, dominant: bool = False, without: tuple[str, ...] = ()
) -> dict[str, Any]:
    """Capacities spread over three orders of magnitude. If `dominant`, species 1 presses hard on the rest."""
    tau, d, rate = log_uniform(rng, 0.4, 3, n), log_uniform(rng, 0.05, 0.5, n), log_uniform(rng, 0.5, 2, n)
    capacity = log_uniform(rng, 0.03, 30, n)
    even = np.outer(rate, 1 / capacity)  # the harm at which a rival at capacity just stops a species
    a = log_uniform(rng, 0.1, 3) * rng.random((n, n)) / (n - 1)
    if dominant:
        a[0, 1:] = log_uniform(rng, 0.2, 3) * rng.uniform(0.5, 1.5, n - 1) / (n - 1)
        a[1:, 0] = log_uniform(rng, 0.9, 4) * rng.uniform(1, 2, n - 1)
    np.fill_diagonal(a, 1)
    params = {"b": rate * np.exp(d * tau), "d": d, "tau": tau, "a": a * even}
    params |= {"period": log_uniform(rng, 4, 20), "phase": rng.uniform(0, math.tau, n)}
    seasons, memory = rng.uniform(0.05, 0.95) * (rng.random() > _PLAIN), log_uniform(rng, 0.1, 3) / n
    params |= {name: seasons * rng.uniform(-1, 1, n) for name in ("b_swing", "d_swing")}
    # The sine of a random angle is often near ±1, where a_ij is far from its infimum.
    params["a_swing"] = np.sin(rng.uniform(0, math.tau, (n, n))) * np.where(np.eye(n), seasons, seasons > 0)
    memory *= rng.random() > _PLAIN
    for name in KERNELS:
        masses = memory * rng.uniform(-1, 1, (n, n))
        # (H5) adds up help regardless of the helpers' capacities, so help from small ones is capped.
        params[name] = masses * np.where(masses > 0, even, np.minimum(even, np.diag(even)[:, None]))
    if dominant and rng.random() < _NO_OWN_MEMORY:
        params["c_recent"][0, 0] = params["c_old"][0, 0] = 0
    return equations.scaled(params, without, 0)


def sample(book: Book, purpose: str, margin: Margin, **kind: Any) -> list[Case]:
    """At least `book.samples` cases of `draw`. Sizes are sampled apart: only like sizes can be blended."""
    return [
        case
        for n, share in SHARES.items()
        for case in book.sample(
            f"{purpose} {n}", partial(draw, n=n, **kind), margin, math.ceil(share * book.samples)
        )
    ]


def hypotheses(theorem: Callable[[theory.Constants], Any] = lambda _: math.inf) -> Margin:
    """(H5), and the margins that `theorem` gives. (H1) to (H4) hold for all that `draw` makes."""

    def margin(params: Params) -> float:
        k = theory.constants(params)
        return float(min(k.h5.min(), np.min(theorem(k))) if k.h5.min() > 0 else k.h5.min())

    return margin


BOUNDED = hypotheses()
PERMANENCE = hypotheses(theory.Constants.permanence)
EXTINCTION = hypotheses(theory.Constants.extinction)
EXTINCTION_AS_PRINTED = hypotheses(lambda k: k.extinction(printed=True))


def history(case: Case, other: bool = False) -> Wave:
    """Near the capacities, but with some species very rare. The `other` one is independent of the first."""
    source = Case(case.params, case.margin, case.seed + other)
    capacity = theory.mean_recruitment(case.params) / np.diag(case.params["a"])
    rng = source.rng().spawn(1)[0]
    thinned = np.where(rng.random(len(capacity)) < _RARE, log_uniform(rng, 1e-3, 1e-1, len(capacity)), 0.5)
    return source.history(capacity * thinned, case.params["tau"].max(), spread=5)


def observe(cases: Sequence[Case]) -> list[Observed]:
    def observed(case: Case) -> Observed:
        try:
            ending = runs.ending(case.params, history(case), extensions=_EXTENSIONS)
        except IntegrationError:
            ending = None
        return Observed(case.params, case.margin, case.seed, ending)

    return [observed(case) for case in cases]


def settled(test: Callable[[Any, runs.Ending], Any]) -> Callable[[Any], Any]:
    """A test of a case and its ending as one of an `Observed`, undecided if there is no ending."""
    return lambda case: None if case.ending is None else test(case, case.ending)


def positive_and_bounded(case: Case) -> bool:
    """Proposition 1 with the bound (2.2), and the bound on the young that follows from their head count."""
    params, past = case.params, history(case)
    highest = past(np.linspace(-params["tau"].max(), 0, 2001)).max()
    ceiling = theory.constants(params).ceiling(highest) * (1 + _SLACK)
    young = ceiling * params["b"] * (1 + abs(params["b_swing"])) * params["tau"]
    # The run is short, since the young of a dying species sink below the solver's error in the end.
    low, high = runs.simulate(params, past, 4 * params["tau"].max()).range().T
    return bool((low > 0).all() and (high < np.append(np.full(len(young), ceiling), young)).all())


def draw_comparison(rng: np.random.Generator) -> dict[str, Any]:
    params = {name: log_uniform(rng, 0.2, 3) for name in ("b", "c", "tau")}
    params |= {"d": log_uniform(rng, 0.02, 1), "a": log_uniform(rng, 0.03, 30)}
    return params | {"slack": rng.integers(-1, 2) * log_uniform(rng, 0.01, 1)}


def comparison_margin(params: Params) -> float:
    """Lemma 1 has a part for either sign of b - c + d, but none for the reverse inequality if negative."""
    surplus = (params["b"] - params["c"] + params["d"]) / params["b"]
    return surplus if params["slack"] < 0 else abs(surplus)


def obeys_comparison(case: Case) -> bool | None:
    p = case.params
    level = max(p["b"] - p["c"] + p["d"], 0) / p["a"]
    past, decide = (
        case.history([p["b"] / p["a"]], p["tau"]),
        partial(runs.periodic_limit, species=1, period=math.tau),
    )
    solution, limit = settle(equations.comparison_model(p), past, 16 * math.tau, decide, atol=1e-270)
    if limit is None:
        return None
    low, high = solution.range(after=solution.t[-1] - math.tau)[0] * (limit[0] > 0)
    return (p["slack"] < 0 or high <= level * (1 + _SLACK)) and (
        p["slack"] > 0 or low >= level * (1 - _SLACK)
    )


@settled
def within_bounds(case: Case, end: runs.Ending) -> bool:
    """Theorem 1: the adults between delta and gamma, and the young above their floor."""
    k = theory.constants(case.params)
    floors = np.append(k.delta, theory.young_floor(case.params, k.delta))
    below = end.high[: len(k.gamma)] < k.gamma * (1 + _SLACK)
    return bool(end.limit.all() and (end.low > floors * (1 - _SLACK)).all() and below.all())


def first_wins(case: Case) -> bool | None:
    limit = runs.run(case.params, history(case), young=False, extensions=_EXTENSIONS).limit
    return None if limit is None else outcome(limit) == wins(1)


@settled
def squeezed_out(case: Case, end: runs.Ending) -> bool:
    """The repaired Theorem 2: (3.12) ends, species 1 keeps above its last floor, and the rest vanish."""
    params, k = case.params, theory.constants(case.params)
    n, last = len(k.gamma), k.squeeze()[-1]
    floors = np.array([last[0], theory.young_floor(params, last[0])[0]]) * (1 - _SLACK)
    young_gone = end.high[n + 1 :] < _ALIKE * (params["b"] * params["tau"] * k.gamma)[1:]
    stays = (end.low[[0, n]] > floors).all()
    return bool(outcome(end.limit) == wins(1) and not last[1:].any() and stays and young_gone.all())


@settled
def follows_limit_system(case: Case, end: runs.Ending) -> bool | None:
    """Species 1 wins, and ends on the cycle that (3.21) reaches from an unrelated history."""
    other = history(case, other=True)
    alone = runs.ending(equations.only(case.params, [0]), Wave(*(part[:1] for part in vars(other).values())))
    if alone is None:
        return None
    return outcome(end.limit) == wins(1) and _alike(end.cycle[[0, len(end.limit)]], alone.cycle)


@settled
def attracts_another_run(case: Case, end: runs.Ending) -> bool | None:
    other = runs.ending(case.params, history(case, other=True), young=False, extensions=_EXTENSIONS)
    return None if other is None else _alike(end.cycle[: len(end.limit)], other.cycle)


@settled
def reaches_equilibrium(case: Case, end: runs.Ending) -> bool:
    """Theorem 3, for both stages."""
    adults = theory.equilibrium(case.params)
    state = np.append(adults, adults * theory.young_per_adult(case.params))
    return _alike(end.low, state) and _alike(end.high, state)


@settled
def bounds_nest(case: Case, end: runs.Ending) -> bool:
    """The boxes (4.10) lie each within the last, hold the run's limit, and have an M-matrix to close them."""
    k = theory.constants(case.params)
    low, high = k.nested(_NESTED_STEPS).transpose(1, 0, 2) / end.limit
    monotone = (np.diff(low, axis=0) > -1e-12).all() and (np.diff(high, axis=0) < 1e-12).all()
    around = (low < 1 + _SLACK).all() and (high > 1 - _SLACK).all()
    return bool(monotone and around and np.linalg.eigvals(k.m_matrix()).real.min() > 0)


def spectrum(params: Params, adults: Array, min_real: float | None = None) -> Any:
    """The leading roots of the adults' equations without seasons. The young add only the roots -d."""
    return roots(equations.model(equations.scaled(params, SWINGS, 0), young=False), adults, min_real)


def is_stable(case: Case) -> bool:
    return bool(spectrum(case.params, theory.equilibrium(case.params))[0].real < 0)


def _alike(first: Array, second: Array) -> bool:
    return bool(np.allclose(first, second, rtol=_ALIKE, atol=0))
