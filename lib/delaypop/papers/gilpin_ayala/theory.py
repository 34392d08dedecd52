"""Closed forms and hypotheses. Pairs are (species 1, species 2)."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, lambertw

from ...checks import Array
from ..parameters import Params, pair

#: The signs of `invasion` in the paper's conditions: (2), (3), (4) of Proposition 3.1, and (H).
SIGNS = {"(2)": (-1, 1), "(3)": (1, -1), "(4)": (1, 1), "(H)": (-1, -1)}

# Along an isocline. With a small theta a crossing can lie very near an axis, so the ends are stretched.
_LOGITS = np.sinh(np.linspace(-6.4, 6.4, 1281))


class Crossing(NamedTuple):
    state: Array
    stable: bool


def recruitment(params: Params) -> Array:
    """B: the rate per adult at which young reach maturity."""
    return pair(params, "b") * np.exp(-pair(params, "d") * pair(params, "tau"))


def capacities(params: Params) -> Array:
    """K: each species' equilibrium when alone."""
    return (recruitment(params) / [params["a11"], params["a22"]]) ** (1 / pair(params, "theta"))


def edge_equilibria(params: Params) -> Array:
    """E1 and E2, as rows."""
    return np.diag(capacities(params))


def invasion(params: Params) -> Array:
    """Log of each species' recruitment over its losses to the rival alone: positive if it can invade."""
    return np.log(recruitment(params) / [params["a12"], params["a21"]] / capacities(params)[::-1])


def margin(params: Params, condition: str) -> float:
    """Positive if the condition, a key of `SIGNS`, holds."""
    return float((SIGNS[condition] * invasion(params)).min())


def condition(params: Params) -> str | None:
    """The one of the paper's four conditions that holds; None on a boundary between them."""
    return next((name for name in SIGNS if margin(params, name) > 0), None)


def isocline(params: Params, species: int, logits: Any = _LOGITS[::4]) -> Array:
    """States (2, m) at which `species` (1 or 2) would stay steady, from the rival's axis to its own."""
    rival, rate = 3 - species, recruitment(params)[species - 1]
    own = (rate * expit(logits) / params[f"a{species}{species}"]) ** (1 / params[f"theta{species}"])
    other = rate * expit(-logits) / params[f"a{species}{rival}"]
    return np.array([own, other] if species == 1 else [other, own])


def count_crossings(params: Params) -> int:
    """How many positive solutions (3.2) has."""
    return len(_sign_changes(params))


def crossings(params: Params) -> list[Crossing]:
    """The interior equilibria, by rising x1. One is stable if F(0) of (3.6) is positive."""
    logits = [
        brentq(_surplus, *_LOGITS[i : i + 2], args=(params,), xtol=1e-14) for i in _sign_changes(params)
    ]
    states = [isocline(params, 1, logit) for logit in logits]
    return [Crossing(state, bool(characteristic(params, state, 0) > 0)) for state in states]


def characteristic(params: Params, state: Array, root: Any) -> Any:
    """F of (3.5) at an interior equilibrium."""
    crowding = pair(params, "theta") * [params["a11"], params["a22"]] * state ** pair(params, "theta")
    factors = root + recruitment(params) * (1 - np.exp(-root * pair(params, "tau"))) + crowding
    return factors.prod() - params["a12"] * params["a21"] * state.prod()


def growth_rates(params: Params, losses: Any) -> Array:
    """Each species' real root of `root + loss = B exp(-root tau)`, the form of (3.3) and (3.4)."""
    rates, tau = recruitment(params), pair(params, "tau")
    with np.errstate(all="ignore"):
        return np.where(tau > 0, lambertw(rates * tau * np.exp(losses * tau)).real / tau, rates) - losses


def critical_delays(params: Params) -> Array:
    """tau1* and tau2*, before Corollary 3.1."""
    b, d, theta = (pair(params, name) for name in ("b", "d", "theta"))
    own, cross = np.array([[params["a11"], params["a22"]], [params["a12"], params["a21"]]])
    logs = theta.prod() * np.log(b / cross) + theta * np.log(own / cross)[::-1] + np.log(own / b)
    return logs / (d * (theta.prod() - 1))


def exclusion_delay(params: Params) -> float:
    """The threshold of Corollary 5.2."""
    logs = params["theta1"] * np.log(params["a21"] / params["b2"]) + np.log(params["b1"] / params["a11"])
    return float(logs / params["d1"])


def _surplus(logits: Any, params: Params) -> Any:
    """Species 2's growth rate per head along species 1's isocline."""
    x1, x2 = isocline(params, 1, logits)
    return recruitment(params)[1] - params["a22"] * x2 ** params["theta2"] - params["a21"] * x1


def _sign_changes(params: Params) -> np.ndarray:
    return np.flatnonzero(np.diff(_surplus(_LOGITS, params) > 0))
