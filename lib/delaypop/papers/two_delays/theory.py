"""Sections 2 and 3: the steady state, and its stability when the two delays are equal."""

from math import asin, pi, sqrt
from typing import Any, NamedTuple

import numpy as np
from scipy.special import lambertw

from ...checks import Array
from ..parameters import Params

LEMMAS = ("Lemma 2", "Lemma 3", "Lemma 4")


class Reduced(NamedTuple):
    """The coefficients of the linearisation (4)."""

    alpha_x: Any
    alpha_y: Any
    beta_x: Any
    beta_y: Any

    @property
    def total(self) -> Any:
        return self.alpha_x + self.alpha_y

    @property
    def within(self) -> Any:
        return self.alpha_x * self.alpha_y

    @property
    def between(self) -> Any:
        return self.beta_x * self.beta_y

    @property
    def discriminant(self) -> Any:
        """The paper's D."""
        return (self.alpha_x - self.alpha_y) ** 2 - 4 * self.between

    @property
    def swapped(self) -> "Reduced":
        """With the species exchanged, which turns each formula for x into that for y."""
        return Reduced(self.alpha_y, self.alpha_x, self.beta_y, self.beta_x)


def coexistence_margin(p: Params) -> float:
    """By how much condition (3) holds, as a relative amount; 0 or less if it fails."""
    return 1 - max(
        p["a21"] * p["eps1"] / (p["a11"] * p["eps2"]), p["a12"] * p["eps2"] / (p["a22"] * p["eps1"])
    )


def steady_state(p: Params) -> Array:
    """Equation (2)."""
    surplus = [p["eps1"] * p["a22"] - p["eps2"] * p["a12"], p["eps2"] * p["a11"] - p["eps1"] * p["a21"]]
    return np.array(surplus) / (p["a11"] * p["a22"] - p["a12"] * p["a21"])


def reduced(p: Params) -> Reduced:
    x, y = steady_state(p).tolist()
    return Reduced(p["a11"] * x, p["a22"] * y, p["a12"] * x, p["a21"] * y)


def with_alphas(alpha_x: float, alpha_y: float) -> dict[str, float]:
    """The rates at a point of Figure 1: the steady state is (1, 1) and both betas are 1."""
    return {"eps1": alpha_x + 1, "eps2": alpha_y + 1, "a11": alpha_x, "a12": 1, "a21": 1, "a22": alpha_y}


def lemma_margins(r: Reduced) -> dict[str, float]:
    """By how much the hypotheses of each lemma hold, given (3). One is positive, except on a boundary."""
    unlike = r.discriminant / (4 * r.between)
    nine = 1 - r.within * (1 - 4 * r.within / r.total**2) / r.between
    return dict(zip(LEMMAS, (-unlike, -nine, min(unlike, nine)), strict=True))


def lemma(r: Reduced) -> str:
    """The lemma in whose region of Figure 1 the case lies."""
    margins = lemma_margins(r)
    return max(margins, key=margins.__getitem__)


def omega_star(r: Reduced) -> float:
    return sqrt(r.within - r.between)


def tau_star(r: Reduced, m: int = 0, *, obtuse: bool = False) -> float:
    """Equation (10), which needs (9). `obtuse` takes the other solution of (8)."""
    omega = omega_star(r)
    angle = asin(min(r.total * omega / (2 * r.within), 1))
    return ((pi - angle if obtuse else angle) + 2 * m * pi) / omega


def omega_pair(r: Reduced) -> Array:
    """The solutions of (11), omega_+ first. They need D >= 0."""
    return (r.total + np.array([1, -1]) * sqrt(r.discriminant)) / 2


def tau_pair(r: Reduced) -> Array:
    """tau_(+,0) and tau_(-,0)."""
    return pi / (2 * omega_pair(r))


def printed_critical_delay(r: Reduced) -> float:
    """Where Lemmas 2 to 4 say that stability is lost."""
    return float(tau_pair(r)[0]) if lemma(r) == "Lemma 3" else tau_star(r)


def switches(r: Reduced) -> list[float]:
    """The equal delays at which stability is lost, regained and lost again, as far as it is: our repair."""
    if r.discriminant <= 0:
        return [tau_star(r)]
    plus, minus = tau_pair(r).tolist()
    return [plus, minus, tau_star(r)] if lemma(r) == "Lemma 4" and minus < tau_star(r) else [plus]


def mode_root(r: Reduced, tau: Any, *, in_step: bool) -> Any:
    """For equal species and delays, the rightmost root of the mode x + y if `in_step`, or else of x - y."""
    beta = r.beta_x if in_step else -r.beta_x
    return lambertw(-r.alpha_x * tau * np.exp(beta * tau)) / tau - beta
