"""Closed forms and hypotheses.

`params` are those of one species (gamma, mu, ...) or of two (gamma1, gamma2, ...). Arrays have one entry per
species. Where a docstring says "also of columns", each parameter may be an array over many cases, which then
is the last axis of the result.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import lambertw

from ...checks import Array
from ...compendium.notebook.figures import BISTABILITY
from ...compendium.notebook.settling import COEXISTENCE, EXTINCTION, wins
from ..parameters import Params

#: The signs of `invasion` in the parts of Conjecture 1. (c) is (H_S), and (d) is (H_U).
SIGNS = {"a": (1, -1), "b": (-1, 1), "c": (1, 1), "d": (-1, -1)}
CONJECTURED = {"a": wins(1), "b": wins(2), "c": COEXISTENCE, "d": BISTABILITY}


class Entry(NamedTuple):
    """A row of Table 1."""

    state: Array
    exists: Any
    stable: Any


def each(params: Params, name: str) -> Array:
    return np.array([params[name]] if name in params else [params[f"{name}1"], params[f"{name}2"]], float)


def crowding(params: Params) -> Array:
    """The matrix whose entry (i, j) is the harm to species i from species j."""
    if "kappa" in params:
        return np.array([[params["kappa"]]], float)
    return np.array([[params["kappa1"], params["alpha2"]], [params["alpha1"], params["kappa2"]]], float)


def losses(params: Params, x: Any) -> Array:
    """m of (35), the loss rates per head, at a state (n,) or at states (n, times)."""
    return ((crowding(params) @ x).T + each(params, "mu")).T


def log_r0(params: Params) -> Array:
    """The logarithm of (13) and (30)."""
    return np.log(each(params, "gamma") / each(params, "mu")) - each(params, "mu") * each(params, "tau")


def threshold_delay(params: Params) -> Array:
    """tau_H of (10)."""
    return np.log(each(params, "gamma") / each(params, "mu")) / each(params, "mu")


def birth_rate(gamma: Any, tau: Any) -> Any:
    """rho, the real root of `rho = gamma exp(-rho tau)`: W(gamma tau) / tau, in a form that holds at 0."""
    return gamma * np.exp(-lambertw(gamma * tau).real)


def birth_rates(params: Params) -> Array:
    return birth_rate(each(params, "gamma"), each(params, "tau"))


def capacities(params: Params) -> Array:
    """x*, the root of (12) and (31). It is negative where R0 < 1."""
    return (birth_rates(params) - each(params, "mu")) / each(params, "kappa")


def ceilings(params: Params) -> Array:
    """K of Section 2.1, the equilibrium of the bound (11)."""
    return each(params, "mu") * np.expm1(log_r0(params)) / each(params, "kappa")


def alternative_capacity(params: Params) -> Any:
    """The larger root of the quadratic for an equilibrium of (4), also of columns. Negative where R0 < 1."""
    mu, lost = params["mu"], -np.expm1(-params["mu"] * params["tau"])
    excess = np.expm1(log_r0(params)[0])
    return 2 * mu * excess / (1 + lost + np.sqrt((1 + lost) ** 2 + 4 * lost * excess)) / params["kappa"]


def invasion(params: Params) -> Array:
    """(36) for each species: its growth rate when rare beside the other at its capacity."""
    sizes = capacities(params)
    return each(params, "kappa") * sizes - (each(params, "alpha") * sizes)[::-1]


def margin(params: Params, part: str) -> float:
    """Positive if the hypotheses of that part of Conjecture 1 hold."""
    if not (viable := float(log_r0(params).min())) > 0:
        return viable
    relative = invasion(params) / (each(params, "kappa") * capacities(params))
    return min(viable, float((SIGNS[part] * relative).min()))


def part(params: Params) -> str | None:
    """The part of Conjecture 1 that applies; None if an R0 is at most 1, or on a boundary between parts."""
    signs = tuple(np.sign(invasion(params))) if log_r0(params).min() > 0 else None
    return next((name for name in SIGNS if SIGNS[name] == signs), None)


def prediction(params: Params) -> str | None:
    """The outcome by Corollary 1, amended, or by Conjecture 1; None on a boundary between its parts."""
    viable = log_r0(params) > 0
    if not viable.all():
        return wins(1 + int(viable.argmax())) if viable.any() else EXTINCTION
    return CONJECTURED.get(part(params) or "")


def table(params: Params) -> dict[str, Entry]:
    """Table 1, or Lemma 1 for a single species, whose x* is called E1. Also of columns."""
    sizes, growth = capacities(params), log_r0(params)
    viable, none = (growth > 0) & (sizes > 0), np.zeros_like(sizes[0])
    rows = {"E0": Entry(np.zeros_like(sizes), True, (growth < 0).all(axis=0))}
    if len(sizes) == 1:
        return rows | {"E1": Entry(sizes, viable[0], True)}
    first, second = invasion(params)
    determinant = params["kappa1"] * params["kappa2"] - params["alpha1"] * params["alpha2"]
    weak = (determinant > 0) & (first > 0) & (second > 0)  # (H_S)
    strong = (determinant < 0) & (first < 0) & (second < 0)  # (H_U)
    crossing = np.array([params["kappa2"] * first, params["kappa1"] * second])
    return rows | {
        "E1": Entry(np.array([sizes[0], none]), viable[0], second < 0),
        "E2": Entry(np.array([none, sizes[1]]), viable[1], first < 0),
        "Ec": Entry(
            crossing / np.where(determinant, determinant, np.nan), viable.all(0) & (weak | strong), weak
        ),
    }


def equilibria(params: Params) -> dict[str, Array]:
    """Those of E0, E1, E2 and Ec that exist."""
    return {name: row.state for name, row in table(params).items() if row.exists}


def stable(params: Params, name: str) -> bool:
    """What `table` says of an equilibrium that exists."""
    return bool(table(params)[name].stable)


def attractors(params: Params) -> list[Array]:
    """The equilibria that are `stable`."""
    return [row.state for row in table(params).values() if row.exists and row.stable]


def limit_roots(params: Params, state: Array) -> Any:
    """The eigenvalues of the limiting Lotka-Volterra system at one of its equilibria."""
    jacobian = np.diag(birth_rates(params) - losses(params, state)) - state[:, None] * crowding(params)
    return np.linalg.eigvals(jacobian)


def spectrum(params: Params, state: Array, branches: int) -> Any:
    """Characteristic roots, rightmost first: `limit_roots`, and W_k(gamma tau) / tau - m for k != 0."""
    k = np.setdiff1d(np.arange(-branches, branches + 1), [0])
    species = zip(each(params, "gamma"), each(params, "tau"), losses(params, state), strict=True)
    chains = [lambertw(gamma * tau, k) / tau - loss for gamma, tau, loss in species if tau > 0]
    found = np.concatenate([limit_roots(params, state), *chains])
    return found[np.argsort(-found.real)]


def memory_times(params: Params) -> Array:
    """The time in which each birth rate per head gets e times nearer to its limit."""
    tau = each(params, "tau")
    product = np.where(tau > 0, each(params, "gamma") * tau, 1)
    return tau / (lambertw(product) - lambertw(product, 1)).real


def characteristic(params: Params, state: Array, root: complex) -> complex:
    """The determinant of (34), or the left side of (14) for a single species. `root` must not be 0."""
    tau, loss = each(params, "tau"), losses(params, state)
    births = each(params, "gamma") * np.exp(-tau * loss)
    felt = state * (births * np.expm1(-root * tau) / root - 1)
    matrix = np.diag(births * np.exp(-root * tau) - loss - root) + felt[:, None] * crowding(params)
    return complex(np.linalg.det(matrix))


def factorised(params: Params, state: Array, root: complex) -> complex:
    """The left side of (19) at x*, or its two-species form at Ec."""
    delayed = losses(params, state) * np.expm1(-root * each(params, "tau")) / root - 1
    undelayed = np.linalg.det(root * np.eye(len(state)) + state[:, None] * crowding(params))
    return complex(delayed.prod() * undelayed)


def exchanged(params: Params, *names: str) -> dict[str, Any]:
    """With the two species' values of these quantities exchanged."""
    return dict(params) | {f"{name}{i}": params[f"{name}{3 - i}"] for name in names for i in (1, 2)}
