"""Cases with stable interior equilibria that the paper rules out, confirmed in interval arithmetic."""

from dataclasses import replace
from typing import Any

import numpy as np
from mpmath import iv

from ...compendium.notebook.evidence import Check, Counterexample, all_of, close, same
from ...compendium.notebook.independent import enclose, proved_positive
from ..parameters import Params
from . import runs, theory

_BRACKET = 1e-9  # relative half-width of the interval in x2 that must hold an equilibrium
_METHOD = "interval arithmetic encloses each such equilibrium and shows F(0) > 0 there, which makes it stable"


def stable_interior(params: Params, condition: str, count: int = 1) -> Counterexample:
    """That `condition` holds and yet `count` distinct interior equilibria attract."""
    states = np.reshape([state for state, stable in theory.crossings(params) if stable], (-1, 2))
    if len(states) < count:
        missing = same(count, len(states))
        return Counterexample(meets(params, condition), missing, missing, _METHOD)
    limits = [runs.run(params, state * [1.02, 0.98]).limit for state in states]
    reached = [np.full(2, np.nan) if limit is None else limit for limit in limits]
    simulation = close(states, reached, 1e-4, relative=True).noting(attractors=states.squeeze())
    enclosed = {f"state{i}": _is_stable_equilibrium(params, state[1]) for i, state in enumerate(states, 1)}
    return Counterexample(meets(params, condition), simulation, all_of(**enclosed), _METHOD)


def past_threshold(params: Params) -> Counterexample:
    """Against Corollary 5.2 (ii). Given (H) without delays, (2) says that tau1 is past its threshold."""
    found = stable_interior(params, "(2)")
    return replace(
        found, hypotheses=all_of(undelayed=meets({**params, "tau1": 0}, "(H)"), past=found.hypotheses)
    )


def meets(params: Params, condition: str) -> Check:
    """One of the paper's four conditions, in interval arithmetic."""
    p = enclose(dict(params))
    first, second = _recruitment(p)
    margins = (
        iv.log(first / p["a12"]) - iv.log(second / p["a22"]) / p["theta2"],
        iv.log(second / p["a21"]) - iv.log(first / p["a11"]) / p["theta1"],
    )
    signs = theory.SIGNS[condition]
    return proved_positive(margin1=signs[0] * margins[0], margin2=signs[1] * margins[1])


def _recruitment(p: Any) -> tuple[Any, Any]:
    return p["b1"] * iv.exp(-p["d1"] * p["tau1"]), p["b2"] * iv.exp(-p["d2"] * p["tau2"])


def _is_stable_equilibrium(params: Params, x2: float) -> Check:
    """A sign change of (3.2) puts an equilibrium in the bracket, and F(0) > 0 on all of it.

    For Re(root) >= 0 each factor of (3.5) has at least the real part it has at 0, so F has no root there.
    """
    p = enclose(dict(params))
    first, second = _recruitment(p)

    def on_isocline(x2: Any) -> Any:
        return (second - p["a22"] * x2 ** p["theta2"]) / p["a21"]

    def surplus(x2: Any) -> Any:
        return first - p["a11"] * on_isocline(x2) ** p["theta1"] - p["a12"] * x2

    y = iv.mpf([x2 * (1 - _BRACKET), x2 * (1 + _BRACKET)])
    x = on_isocline(y)
    crowding = p["a11"] * p["a22"] * p["theta1"] * p["theta2"] * x ** p["theta1"] * y ** p["theta2"]
    slope = -surplus(y.a) / surplus(y.b)  # positive if the signs differ
    return proved_positive(x1=x, sign_change=iv.sign(slope), F0=crowding - p["a12"] * p["a21"] * x * y)
