"""A reader's own case."""

from functools import partial
from typing import Any

import numpy as np

from ...checks import Array, positive
from ...compendium.notebook.case import CaseReport
from ...compendium.notebook.figures import RED, plot_roots
from ...compendium.notebook.settling import settle, wins
from ...integrate.solution import Solution
from ...stability.lyapunov import lyapunov
from ...stability.spectrum.roots import roots
from ..parameters import Params
from . import counting, equations, runs, theory, views

STEADY, OSCILLATION, CYCLE, CHAOS = "steady state", "oscillation", "cycle", "chaos"
_PAPER_RATE = 2.0  # the growth rate for which the paper's length of run suits
_OVERSHOOT = 25.0  # of eps tau, the logarithm of the factor by which a population overshoots
_AT_REST = 1e-4  # variation of the logarithms over the last quarter of a run
_GONE = -100.0  # logarithm of a density against its capacity
_DRAWN = 200.0  # the length of orbit shown, at the paper's rates


def check_case(**case: Any) -> dict[str, Any]:
    """The model's parameters and the two histories as floats; a meaningless value is refused by name."""
    checked = {name: positive(name, value, or_zero=name in equations.DELAYS) for name, value in case.items()}
    for rate, delay in (("eps1", "tau_x"), ("eps2", "tau_y")):
        if checked[rate] * checked[delay] > _OVERSHOOT:
            raise ValueError(
                f"{rate} * {delay} must be at most {_OVERSHOOT:g}: a population can overshoot its capacity "
                "by the exponential of that, and then takes too long to recover for any run to show"
            )
    return checked


def analyse(case: dict[str, Any]) -> CaseReport:
    params = check_case(**case)
    pace = (params["eps1"] + params["eps2"]) / (2 * _PAPER_RATE)
    solution, observed, seen = _simulation(params, pace)
    coexist = theory.coexistence_margin(params) > 0
    predicted, notes = (
        _prediction(params) if coexist else (None, ["Condition (3) fails, so no theorem applies."])
    )
    state = theory.steady_state(params) if coexist else _edge(params, solution)
    spectrum = roots(equations.model(params), state)
    notes.append(
        f"At the steady state ({state[0]:.4g}, {state[1]:.4g}) the root-finder counts "
        f"{(spectrum.real > 0).sum()} unstable roots. The rightmost has the real part {spectrum[0].real:.3g}."
    )

    def draw(axes: Any) -> None:
        _draw_chart(axes[0], params, coexist)
        plot_roots(axes[1], spectrum)
        start = solution.t[-1] - _DRAWN / pace if coexist and observed != STEADY else 0
        cross = np.log(np.where(state > 0, state, np.nan))
        views.orbit(axes[2], solution, (start, start + _DRAWN / pace), cross, ("ln x", "ln y"))

    allowed = (CYCLE, CHAOS) if predicted == OSCILLATION else ()
    return CaseReport(
        params, predicted, observed, np.exp(solution.y[:, -1]), notes + seen, draw, allowed=allowed
    )


def _prediction(params: Params) -> tuple[str, list[str]]:
    r, tau_x, tau_y = theory.reduced(params), params["tau_x"], params["tau_y"]
    count = int(counting.unstable_roots(r, tau_x, tau_y))
    notes = [f"Condition (3) holds. The crossing curves give {count} unstable roots at these delays."]
    if tau_x == tau_y:
        switches = ", ".join(f"{delay:.4g}" for delay in theory.switches(r))
        notes.append(
            f"The delays are equal: {theory.lemma(r)} puts the loss of stability at "
            f"{theory.printed_critical_delay(r):.4g}. Stability switches at {switches}."
        )
    if equations.equal_species(params) and tau_x == tau_y and params["history_x"] == params["history_y"]:
        notes.append("The species are alike in everything, so x = y for ever, even where that is unstable.")
    return (OSCILLATION if count else STEADY), notes


def _simulation(params: Params, pace: float) -> tuple[Solution, str | None, list[str]]:
    """The run, in logarithms, since troughs can be too deep for floating point; its outcome; and notes."""
    model = equations.model(params, equations.in_logarithms)
    history = np.log([params["history_x"], params["history_y"]])
    decide = partial(_ending, params)
    solution, ending = settle(model, history, runs.END / pace, decide, extensions=1, rtol=1e-10, atol=1e-6)
    end = solution.t[-1]
    if ending is None:
        span = end, end + runs.END / pace
        exponent = lyapunov(model, span, solution, transient=50 / pace, rtol=1e-4, atol=1e-4)[0]
        note = f"No cycle by t = {end:.4g}. The largest Lyapunov exponent from there on is {exponent:.2g}."
        return solution, CHAOS if exponent > runs.CHAOTIC * pace else None, [note]
    if isinstance(ending, str):
        return solution, ending, []
    low, high = np.exp(solution.range(after=0.75 * end)[0])
    peaks = f"{ending} main peaks" if ending > 1 else "one main peak"
    return (
        solution,
        CYCLE,
        [f"x runs between {low:.3g} and {high:.3g}, and repeats after {peaks}."],
    )


def _ending(params: Params, solution: Solution) -> str | int | None:
    """An outcome, or a cycle's number of peaks, or None."""
    after = 0.75 * solution.t[-1]
    low, high = solution.range(after=after).T
    if theory.coexistence_margin(params) <= 0:
        # A species in a deep trough is rare too. Only one that cannot invade is gone for good.
        gone = (high - np.log(_capacities(params)) < _GONE) & ~_invades(params)
        return wins(int(gone.argmin()) + 1) if gone.sum() == 1 else None
    state = theory.steady_state(params)
    if abs(np.array([low, high]) - np.log(state)).max() < _AT_REST:
        return STEADY
    count = runs.peak_count(np.exp(solution.maxima(after=after)[0]), state[0])
    return count if count > 0 else None


def _capacities(params: Params) -> Array:
    return np.array([params["eps1"] / params["a11"], params["eps2"] / params["a22"]])


def _invades(params: Params) -> Any:
    """Per species, whether it grows when rare. A lone rival averages to its capacity, steady or not."""
    return [params["eps1"], params["eps2"]] > _capacities(params)[::-1] * [params["a12"], params["a21"]]


def _edge(params: Params, solution: Solution) -> Array:
    """The steady state with only the species that ends the more numerous."""
    return _capacities(params) * np.eye(2)[solution.y[:, -1].argmax()]


def _draw_chart(ax: Any, params: Params, coexist: bool) -> None:
    delays = np.array([params["tau_x"], params["tau_y"]])
    if coexist:
        r = theory.reduced(params)
        usual = 2.1 * np.array([counting.first_crossing(r.swapped, 0), counting.first_crossing(r, 0)])
        # The box grows by doubling, so that the chart need not be computed at each move of a delay.
        width, height = usual * 2 ** np.ceil(np.log2(np.maximum(delays / usual, 1)))
        views.chart(ax, r, (width, height))
    else:
        ax.text(0.5, 0.8, "no stable coexistence\nat any delays", ha="center", transform=ax.transAxes)
        ax.set(**views.PLANE)
    ax.plot(*delays, "o", color=RED, clip_on=False)
