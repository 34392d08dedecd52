"""The paper's constants, hypotheses and iterations.

A margin is the relative amount by which an inequality holds, per species: it holds where that is positive.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.integrate import quad_vec
from scipy.special import exprel

from ...checks import Array
from ..parameters import Params
from .equations import KERNELS, SWINGS, Kernel, wave

_ANGLES = np.linspace(0, math.tau, 256, endpoint=False)
_TINY = 1e-300  # stands in for a divisor of 0


def seasonal(params: Params) -> bool:
    return any((params[name] * params[name.removesuffix("_swing")]).any() for name in SWINGS)


def survival(params: Params, t: Any, age: Any) -> Array:
    """The share of those born at `t - age` who live until `t`. Species are the last axis throughout."""
    deaths = (
        age + params["d_swing"] * (_sine(params, t) - _sine(params, t - age)) * params["period"] / math.tau
    )
    return np.exp(-params["d"] * deaths)


def offspring(params: Params, t: Any, age: Any) -> Array:
    """Per adult of time `t - age`, the rate of births that live until `t`; B(t) if the age is tau."""
    season = wave(_sine(params, t - age), params.get("skew", 0), params.get("square", 0))
    return params["b"] * (1 + params["b_swing"] * season) * survival(params, t, age)


def with_masses_of(params: Params, kernel: Kernel) -> dict[str, Any]:
    """Parameters with the C+ and C- of `kernel`, which is all that the theorems ask about it."""
    p = SimpleNamespace(**params)

    def parts(s: float) -> Array:
        return np.maximum(np.multiply.outer([1, -1], kernel(s, p) * (s <= p.tau)), 0)

    plus, minus = quad_vec(parts, 0, p.tau.max(), points=p.tau, epsrel=1e-9)[0]
    return {**params, "c_recent": plus, "c_old": -minus}


@dataclass(frozen=True)
class Constants:
    """All that the theorems use: the infima and suprema of B and a, and C+ and C-.

    The hypotheses, gamma, delta and M also take many cases at once, along a first axis.
    """

    B_low: Array
    B_high: Array
    a_low: Array
    a_high: Array
    plus: Array
    minus: Array

    @cached_property
    def h5(self) -> Array:
        """The margins of (H5)."""
        return 1 - self.minus.sum(axis=-1) / np.maximum(_own(self.a_low), _TINY)

    @cached_property
    def gamma(self) -> Array:
        """The upper bounds (3.1); NaN without (H1) and (H5)."""
        own, identity = _own(self.a_low), np.eye(self.h5.shape[-1])
        valid = np.asarray(((self.h5 > 0) & (own > 0)).all(axis=-1))[..., None, None]
        matrix = np.where(valid, own[..., None] * identity - self.minus, identity)
        return np.where(valid, np.linalg.solve(matrix, self.B_high[..., None]), np.nan)[..., 0]

    @cached_property
    def harm(self) -> Array:
        """The most that species j can take from species i per head, apart from instant self-crowding."""
        return self.a_high * (1 - np.eye(self.h5.shape[-1])) + self.plus

    @property
    def delta(self) -> Array:
        """The lower bounds in the proof of Theorem 1."""
        return (self.B_low - self._at_ceilings(self.harm)) / _own(self.a_high)

    def permanence(self) -> Array:
        """The margins of Theorem 1, which without seasons are those of (4.2)."""
        return 1 - self._at_ceilings(self.harm) / np.maximum(self.B_low, _TINY)

    def mildness(self) -> Array:
        """The margins of our condition (M), under which all runs merge. It implies Theorem 1's hypothesis."""
        room = _own(self.a_low) * self.delta - self._at_ceilings(self.harm + self.minus)
        return room / np.maximum(self.B_low, _TINY)

    def invasion(self, *, printed: bool = False) -> Any:
        """The margin of (i) in Theorem 2. Repaired, it is species 1's margin in Theorem 1."""
        if not printed:
            return self.permanence()[..., 0]
        rivals = ((self.plus + self.a_low)[..., 0, 1:] * self.gamma[..., 1:]).sum(axis=-1)
        return 1 - (rivals - self._own_memory()) / np.maximum(self.B_low[..., 0], _TINY)

    def exclusion(self) -> Array:
        """The margins of (ii) in Theorem 2, for species 2 to n."""
        floor = (self.B_low[..., 0] - self._own_memory()) / self.a_high[..., 0, 0]
        return self.a_low[..., 1:, 0] * floor[..., None] / np.maximum(self._most_gain(), _TINY) - 1

    def extinction(self, *, printed: bool = False) -> Any:
        """The least margin in Theorem 2."""
        return np.minimum(self.exclusion().min(axis=-1), self.invasion(printed=printed))

    def ceiling(self, highest_history: float) -> float:
        """M of (2.2)."""
        return float(max((self.B_high / (np.diag(self.a_low) * self.h5)).max(), highest_history))

    def falling_ceilings(self, start: float, steps: int) -> Array:
        """The sequence that tends to gamma in the proof of Theorem 1; shape (steps + 1, n)."""
        rows = [np.full(len(self.h5), start)]
        for _ in range(steps):
            rows.append((self.B_high + self.minus @ rows[-1]) / np.diag(self.a_low))
        return np.array(rows)

    def squeeze_step(self, v: Array, *, printed: bool = False) -> tuple[float, Array]:
        """One step of (3.12): from ceilings `v` of the rivals, a floor u of species 1 and new ceilings."""
        harm = (self.plus + (self.a_low if printed else self.a_high))[0, 1:] @ v
        u = (self.B_low[0] - harm - self.plus[0, 0] * self.gamma[0]) / self.a_high[0, 0]
        return u, (self._most_gain() - self.a_low[1:, 0] * u + self.minus[1:, 1:] @ v) / np.diag(self.a_low)[
            1:
        ]

    def squeeze(self, most_steps: int = 10_000) -> Array:
        """Rows (u, v2, ..., vn) of the repaired (3.12), from (0, gamma) until every v is 0.

        A ceiling that turns negative is kept at 0, which drops that species as Claim 3 does.
        """
        rows = [np.append(0, self.gamma[1:])]
        while rows[-1][1:].any() and len(rows) <= most_steps:
            u, v = self.squeeze_step(rows[-1][1:])
            if not u > 0:  # (i) fails
                break
            rows.append(np.append(u, np.maximum(v, 0)))
        return np.array(rows)

    def squeeze_as_matrix(self, v: Array, *, printed: bool) -> Array:
        """The last form of (3.16). As printed its first fraction has a_ii below the line, not a_i1."""
        own, first = np.diag(self.a_low)[1:], self.a_low[1:, 0]
        floor = (self.B_low[0] - self.plus[0, 0] * self.gamma[0]) / self.a_high[0, 0]
        beta = first / own * (self._most_gain() / (own if printed else first) - floor)
        matrix = np.outer(first, (self.plus + self.a_low)[0, 1:]) / self.a_high[0, 0] + self.minus[1:, 1:]
        return beta + matrix @ v / own

    def nested(self, steps: int) -> Array:
        """The lower and upper bounds (4.10), from (delta, gamma); shape (steps + 1, 2, n). No seasons."""
        rows = [np.array([self.delta, self.gamma])]
        for _ in range(steps):
            rows.append(
                (self.B_low - rows[-1][::-1] @ self.harm.T + rows[-1] @ self.minus.T) / np.diag(self.a_low)
            )
        return np.array(rows)

    def m_matrix(self) -> Array:
        """M in the proof of Theorem 3."""
        return self.a_low * np.eye(self.h5.shape[-1]) - self.harm - self.minus

    def _most_gain(self) -> Array:
        return self.B_high[..., 1:] + self.minus[..., 1:, 0] * self.gamma[..., :1]

    def _own_memory(self) -> Any:
        return self.plus[..., 0, 0] * self.gamma[..., 0]

    def _at_ceilings(self, matrix: Array) -> Array:
        return (matrix @ self.gamma[..., None])[..., 0]


def constants(params: Params) -> Constants:
    """Of one case, or of many along a first axis if their death rates have no seasons."""
    mean, swing = mean_recruitment(params), np.abs(params["b_swing"])
    low, high = mean * (1 - swing), mean * (1 + swing)
    if (params["d"] * params["d_swing"]).any():
        rates = offspring(params, _ANGLES[:, None] * params["period"] / math.tau, params["tau"])
        low, high = np.maximum(-_peak(-rates), 0), _peak(rates)
    swing, masses = np.abs(params["a_swing"]), np.array([params[name] for name in KERNELS])
    return Constants(
        low,
        high,
        params["a"] * (1 - swing),
        params["a"] * (1 + swing),
        np.maximum(masses, 0).sum(axis=0),
        np.maximum(-masses, 0).sum(axis=0),
    )


def mean_recruitment(params: Params) -> Array:
    """B without seasons."""
    return params["b"] * np.exp(-params["d"] * params["tau"])


def equilibrium(params: Params) -> Array:
    """The solution of (4.3), without seasons. It may have negative entries; NaN if it is not unique."""
    try:
        return np.linalg.solve(params["a"] + params["c_recent"] + params["c_old"], mean_recruitment(params))
    except np.linalg.LinAlgError:
        return np.full(len(params["b"]), np.nan)


def young_per_adult(params: Params) -> Array:
    """y* / x*: (b - B) / d, which for d = 0 is b tau."""
    return params["b"] * params["tau"] * exprel(-params["d"] * params["tau"])


def young_floor(params: Params, adults_floor: Any) -> Array:
    """The lower bound on the young that follows (3.10)."""
    births, deaths = params["b"] * (1 - abs(params["b_swing"])), params["d"] * (1 + abs(params["d_swing"]))
    return births * params["tau"] * adults_floor * np.exp(-params["tau"] * deaths)


def _own(matrix: Array) -> Array:
    return matrix.diagonal(0, -2, -1)


def _sine(params: Params, t: Any) -> Array:
    return np.sin(math.tau * t / params["period"] + params["phase"])


def _peak(values: Array) -> Array:
    """The maximum of each periodic column, from the parabola through its highest three points."""
    rows = (values.argmax(axis=0) + np.array([[-1], [0], [1]])) % len(values)
    before, top, after = values[rows, np.arange(values.shape[1])]
    return top + (after - before) ** 2 / (8 * np.maximum((top - before) + (top - after), _TINY))
