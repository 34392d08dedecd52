"""Random cases, and the paper's conclusions as tests of one case."""

from itertools import pairwise
from typing import Any

import numpy as np

from ...checks import Array
from ...compendium.notebook.sampling import Case, Margin, Wave, log_uniform
from ...stability.spectrum.roots import roots
from ..parameters import Params
from . import counting, curves, equations, runs, theory

_BESIDE = 1e-3  # of a critical delay: the delays tried on either side of it
_FARTHEST = 8  # times the critical delay
_NUDGE = 1e-3  # relative size of a disturbance of the steady state
_E_FOLDINGS, _CLEAR_CHANGE = 7, 5
_LONGEST = 3e5  # in units of the fastest time scale
_ON_AXIS = 1e-6  # of omega
_SETTLED = 500.0  # by this time the runs of Figure 5 are on their cycle, away from its onset


def draw(rng: np.random.Generator) -> dict[str, Any]:
    """Rates with a positive steady state, from very weak competition to more than (3) allows."""
    x, y, a11, a22 = log_uniform(rng, 0.3, 3, 4)
    strength, tilt = rng.uniform(0.05, 1.1), log_uniform(rng, 0.5, 2)
    a12, a21 = strength * tilt * a11 * x / y, strength / tilt * a22 * y / x
    return {
        "eps1": a11 * x + a12 * y,
        "eps2": a21 * x + a22 * y,
        "a11": a11,
        "a12": a12,
        "a21": a21,
        "a22": a22,
    }


def draw_alike(rng: np.random.Generator) -> dict[str, Any]:
    """Assumption 2: two equal species."""
    eps, own = log_uniform(rng, 0.3, 3, 2)
    rival = own * rng.uniform(0.05, 1.2)
    return {"eps1": eps, "eps2": eps, "a11": own, "a12": rival, "a21": rival, "a22": own}


def hypotheses(*lemmas: str) -> Margin:
    """Condition (3), within the region of one of the `lemmas`."""

    def margin(params: Params) -> float:
        room = theory.coexistence_margin(params)
        if room <= 0:
            return room
        margins = theory.lemma_margins(theory.reduced(params))
        return min(room, max(margins[name] for name in lemmas))

    return margin


def spectrum(params: Params, tau_x: float, tau_y: float) -> Any:
    """From the general root-finder, which knows only the right-hand side."""
    return roots(equations.model({**params, "tau_x": tau_x, "tau_y": tau_y}), theory.steady_state(params))


def rightmost(params: Params, tau: float) -> float:
    return float(spectrum(params, tau, tau)[0].real)


def stable_without_delays(case: Case) -> bool:
    return rightmost(case.params, 0) < 0


def switches_as_printed(case: Case) -> bool | None:
    return _switches_at(case, [theory.printed_critical_delay(theory.reduced(case.params))])


def switches_as_repaired(case: Case) -> bool | None:
    return _switches_at(case, theory.switches(theory.reduced(case.params)))


def _switches_at(case: Case, delays: list[float]) -> bool | None:
    """The spectrum is stable and unstable by turns between `delays`, and a run in each stretch agrees."""
    rng, runs_to_try = case.rng(), []
    # A short spell of instability is easily missed. Where there is one, it holds this delay.
    likeliest = np.pi / theory.reduced(case.params).total
    for stretch, (low, high) in enumerate(pairwise([0, *delays, _FARTHEST * delays[-1]])):
        step = min(_BESIDE * (low or high), (high - low) / 10)
        inside = low + rng.uniform(0.2, 0.8) * (min(high, 2 * low or high) - low)
        tried = [
            inside,
            high - step,
            *(tau for tau in (low + step, likeliest) if max(low, step) < tau < high),
        ]
        rates = [rightmost(case.params, tau) for tau in tried]
        if any((rate > 0) != stretch % 2 for rate in rates):
            return False
        runs_to_try.append((inside, rates[0]))
    answers = [_run_agrees(case, *each) for each in runs_to_try]
    return False if False in answers else None if None in answers else True


def _run_agrees(case: Case, tau: float, rate: float) -> bool | None:
    """A small, mostly wavy disturbance shrinks if `rate` is negative, and grows if it is positive."""
    state, wave = theory.steady_state(case.params), case.history(np.full(2, _NUDGE), tau, spread=2)
    end = _E_FOLDINGS / abs(rate) + 4 * tau
    if end * theory.reduced(case.params).total > _LONGEST:
        return None
    history = Wave(1 + wave.level, wave.swing, wave.rate, wave.phase) * state
    solution = runs.run(runs.equal_delays(case.params, tau), history, end)
    change = abs(solution.range(after=0.8 * end).T / state - 1).max() / _NUDGE
    return None if 1 / _CLEAR_CHANGE < change < _CLEAR_CHANGE else (change > 1) == (rate > 0)


def has_root(params: Params, delays: Array, omega: float) -> bool:
    model = equations.model({**params, "tau_x": delays[0], "tau_y": delays[1]})
    found = roots(model, theory.steady_state(params), min_real=-1e-3 * omega)
    return bool(abs(found - 1j * omega).min(initial=np.inf) < _ON_AXIS * omega)


def on_symmetric_curve(case: Case) -> bool:
    """Theorem 5, at a random point of each of its two formulas."""
    r, rng = theory.reduced(case.params), case.rng()
    _, a, _, c, _, period = curves.landmarks(r)
    tried = [rng.uniform(a, c), rng.uniform(c, period + a) % period]
    return all(
        has_root(case.params, np.array([x, curves.theorem_5(r, x)]), theory.omega_star(r)) for x in tried
    )


def on_general_curve(case: Case) -> bool:
    """Equations (40) and (42), at a random frequency of a random band, with either sign."""
    r, rng = theory.reduced(case.params), case.rng()
    omega = rng.uniform(*rng.choice(curves.bands(r)))
    delays = curves.segment(r, omega, rng.choice([-1, 1]), 0, 0)[0] % (2 * np.pi / omega)
    return has_root(case.params, delays, omega)


def never_negative(case: Case) -> bool:
    """Lemma 6. F touches 0 at omega*, so rounding is allowed for."""
    r = theory.reduced(case.params)
    omega = np.append(np.linspace(0, 2 * r.total, 500), theory.omega_star(r))
    return bool((curves.big_f(r, omega) > -1e-20 * r.total**8).all())


def negative_in_bands(case: Case, *, as_printed: bool = False) -> bool:
    """Lemmas 7 and 8: F, from its definition, is negative in the bands and nowhere else."""
    r = theory.reduced(case.params)
    beside_ends = np.outer(curves.frequencies(r), [1 - 1e-6, 1 + 1e-6])
    omega = np.append(np.linspace(0, 2 * r.total, 500), beside_ends)
    low, high = curves.bands(r, as_printed=as_printed).T[:, :, None]
    return bool((((low < omega) & (omega < high)).any(axis=0) == (curves.big_f(r, omega) < 0)).all())


def count_is_right(case: Case) -> bool:
    """At random delays, up to four times those at which each alone unsettles the steady state."""
    r = theory.reduced(case.params)
    alone = np.array([counting.first_crossing(r.swapped, 0), counting.first_crossing(r, 0)])
    tau_x, tau_y = alone * log_uniform(case.rng(), 0.2, 4, 2)
    return bool(
        counting.unstable_roots(r, tau_x, tau_y) == (spectrum(case.params, tau_x, tau_y).real > 0).sum()
    )


def same_cycle(case: Case, params: Params, history: Any) -> bool | None:
    """Footnote 5: at the case's `tau`, a random history leads to the cycle that `history` leads to."""
    params, state = runs.equal_delays(params, case.params["tau"]), theory.steady_state(params)
    starts = history, case.history(state, case.params["tau"], spread=4)
    solutions = [runs.run(params, start, 1.2 * _SETTLED) for start in starts]
    if min(runs.peak_count(each.maxima(after=_SETTLED)[0], state[0]) for each in solutions) == runs.IRREGULAR:
        return None
    first, second = (each.range(after=_SETTLED) for each in solutions)
    return bool(np.allclose(first, second, rtol=1e-3, atol=0))
