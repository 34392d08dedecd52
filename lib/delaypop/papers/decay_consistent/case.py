"""A reader's own case."""

from typing import Any

import numpy as np

from ...checks import positive
from ...compendium.notebook.case import CaseReport
from ...compendium.notebook.figures import BISTABILITY, plot_roots, plot_run
from ...compendium.notebook.settling import outcome, settle, wins
from ...stability.spectrum import roots
from . import equations, runs, theory, views

_MAY_BE_ZERO = ("alpha1", "alpha2", "tau1", "tau2")
_LONGEST, _EXTENSIONS = 1500, 1  # lifetimes in the first run: near a threshold a slider must still be quick
_MOST_STEPS = 300_000  # a stiff case is refused within seconds
_SHOWN = 0.01  # the time plot ends once the run is this near its end, relative to its greatest density


def check_case(**case: Any) -> dict[str, Any]:
    """The model's parameters, `history1` and `history2` as floats; a meaningless value is refused by name."""
    return {name: positive(name, value, or_zero=name in _MAY_BE_ZERO) for name, value in case.items()}


def analyse(case: dict[str, Any]) -> CaseReport:
    params = check_case(**case)
    model, predicted, notes = equations.model(params), theory.prediction(params), _reasons(params)
    states = theory.equilibria(params)
    spectra = {name: roots(model, state) for name, state in states.items()}
    for name, (x1, x2) in states.items():
        rate = round(spectra[name][0].real, 9) + 0.0
        kind = "stable" if rate < 0 else "unstable" if rate > 0 else "on the edge of stability"
        notes.append(f"{name} = ({x1:.4g}, {x2:.4g}) is {kind}: rightmost root {rate:.3g}.")
    history, horizon = theory.each(params, "history"), runs.horizon(params, _LONGEST)
    solution, limit = settle(
        model, history, horizon, extensions=_EXTENSIONS, rtol=1e-7, max_steps=_MOST_STEPS
    )

    def draw(axes: Any) -> None:
        moving = (np.abs(solution.y.T - solution.y[:, -1]) > _SHOWN * solution.y.max()).any(axis=1)
        end = min(1.5 * solution.t[moving].max(initial=solution.t[-1] / 100), solution.t[-1])
        plot_run(axes[0], solution, views.SPECIES, (0, end))
        views.phase_plane(axes[1], params, solution)
        for (name, found), marker in zip(spectra.items(), "os^v", strict=False):
            plot_roots(axes[2], found, name, marker=marker, fillstyle="none")
        for ax in axes:
            ax.legend(loc="upper right")

    allowed = (wins(1), wins(2)) if predicted == BISTABILITY else ()
    return CaseReport(params, predicted, outcome(limit), solution.y[:, -1], notes, draw, allowed=allowed)


def _reasons(params: dict[str, Any]) -> list[str]:
    r0, threshold = np.exp(theory.log_r0(params)), theory.threshold_delay(params)
    notes = [
        f"Species {i + 1} has R0 = {r0[i]:.4g}. Alone, it "
        + (f"survives at delays below {threshold[i]:.4g}." if threshold[i] > 0 else "dies out at any delay.")
        for i in (0, 1)
    ]
    if theory.log_r0(params).min() <= 0:
        return [*notes, "An R0 is at most 1, so Theorem 2 and Corollary 1, amended, apply."]
    if (part := theory.part(params)) is None:
        return [*notes, "The case lies on a boundary between the parts of Conjecture 1, so none applies."]
    rates = "{:.3g} and {:.3g}".format(*theory.invasion(params))
    return [*notes, f"The invasion exponents (36) are {rates}, so part ({part}) of Conjecture 1 applies."]
