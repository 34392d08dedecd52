"""Closed forms, and the hypotheses of each theorem. Pairs are (species 1, species 2).

A theorem's hypotheses are a dict from each one's name to its margin, which is positive if it holds.
"""

from collections.abc import Callable
from math import exp, expm1, inf, log, log1p
from typing import Any

import numpy as np
from scipy.special import wrightomega

from ...checks import Array
from ...compendium.notebook.figures import BISTABILITY
from ...compendium.notebook.settling import COEXISTENCE, EXTINCTION, wins
from ..parameters import Params, pair
from .equations import BEVERTON_HOLT, LINEAR, RICKER

Margins = dict[str, float]
Hypotheses = Callable[[Params], Margins]
_SPECIES = (1, 2)
_EXCHANGE = str.maketrans("12", "21")


def log_offspring(params: Params) -> tuple[float, float]:
    """log A_i, where A_i is the number of adults that an adult leaves when nothing is crowded."""
    return (
        _log_eggs(params, 1) - params["c1"] * params["tau"] - log(params["mu1"]),
        _log_eggs(params, 2) - params["c2"] * params["tau"] - log(params["mu2"]),
    )


def growth_rates(params: Params) -> Array:
    """Of each species when nothing is crowded: the real root of `root + mu = mu A exp(-root tau)`."""
    deaths = pair(params, "mu") * params["tau"]
    return (wrightomega(np.log(deaths) + deaths + log_offspring(params)) - deaths) / params["tau"]


def larval_life(params: Params, i: int) -> float:
    """The mean time that an uncrowded egg of species `i` spends as a larva."""
    rate = params[f"c{i}"]
    return -expm1(-rate * params["tau"]) / rate if rate else params["tau"]


def survivors_alone(params: Params, i: int, eggs: float) -> float:
    """The larval map P on the axis of species `i`."""
    crowding = params[f"b{i}{i}"] * larval_life(params, i) * eggs
    return eggs * exp(-params[f"c{i}"] * params["tau"]) / (1 + crowding)


def capacity(params: Params, i: int) -> float:
    """u_i*: the equilibrium of species `i` alone. It is 0 if A_i <= 1, and inf if nothing limits it."""
    growth = log_offspring(params)[i - 1]
    crowding = params[f"b{i}{i}"] * larval_life(params, i) * exp(_log_eggs(params, i))
    if growth <= 0:
        return 0.0
    if params["births"] != RICKER:
        crowding += params["births"] == BEVERTON_HOLT
        return expm1(growth) / crowding if crowding else inf
    if not crowding:
        return growth
    # The root of exp(u) + crowding u = A, in whichever form does not cancel.
    omega = float(wrightomega(exp(growth) / crowding - log(crowding)))
    return log(crowding * omega) if omega > 1 else exp(growth) / crowding - omega


def capacities(params: Params) -> Array:
    return np.array([capacity(params, i) for i in _SPECIES])


def invasion(params: Params, *, as_printed: bool = False) -> tuple[float, float]:
    """log h_1(0, u_2*) and log h_2(u_1*, 0): positive if that species can invade the other's equilibrium.

    These are the integrals of (5.5). `as_printed` takes them with the printed coefficient of (5.2).
    """
    growth, rates = log_offspring(params), []
    for i, j in ((1, 2), (2, 1)):
        resident, adult, weight = capacity(params, j), 0.0, 1.0
        if params["births"] == RICKER:
            adult, weight = resident, params[f"a{i}{j}"]
        elif params["births"] == BEVERTON_HOLT:
            adult, weight = log1p(resident), printed_ratio(params) ** (i - j) if as_printed else 1.0
        if params[f"b{j}{j}"]:
            # At its equilibrium the resident loses all its growth, and what adults do not take, larvae do.
            exposure = (max(growth[j - 1], 0) - adult) / params[f"b{j}{j}"]
        else:
            exposure = larval_life(params, j) * resident * exp(_log_eggs(params, j) - adult)
        larval = params[f"b{i}{j}"] * exposure if params[f"b{i}{j}"] else 0.0
        rates.append(growth[i - 1] - weight * adult - larval)
    return rates[0], rates[1]


def by_invasion(params: Params) -> str:
    """The outcome that the signs of log A_i and of `invasion` suggest."""
    if max(log_offspring(params)) <= 0:
        return EXTINCTION
    first, second = (rate > 0 for rate in invasion(params))
    if first == second:
        return COEXISTENCE if first else BISTABILITY
    return wins(1 if first else 2)


def printed_ratio(params: Params) -> float:
    """The third term of (5.7), which is also the middle term of (5.11)."""
    p1, p2 = params["p1"], params["p2"]
    return (p1 - 1) * log(p2) / ((p2 - 1) * log(p1))


def with_offspring(params: Params, first: float, second: float) -> dict[str, Any]:
    """With the adult death rates that give these values of log A_1 and log A_2."""
    now = log_offspring(params)
    return {**params, "mu1": params["mu1"] * exp(now[0] - first), "mu2": params["mu2"] * exp(now[1] - second)}


def swapped(params: Params) -> dict[str, Any]:
    """With the species' numbers exchanged."""
    return {name.translate(_EXCHANGE): value for name, value in params.items()}


def failing(margins: Margins) -> list[str]:
    return [name for name, room in margins.items() if not room > 0]


def standing(params: Params) -> Margins:
    """What the paper assumes throughout the section on this birth law."""
    margins = {
        "every b_ij > 0": inf if min(params["b11"], params["b12"], params["b21"], params["b22"]) else -inf
    }
    for i in _SPECIES:
        if params["births"] == BEVERTON_HOLT:
            margins[f"p{i} > 1"] = log(params[f"p{i}"])
        elif params["births"] == RICKER:
            margins[f"0 < r{i} < 1"] = min(params[f"r{i}"], 1 - params[f"r{i}"])
            margins[f"(6.3) for species {i}"] = log(params[f"mu{i}"] / survivors_alone(params, i, 1.0))
    return margins


def both_viable(params: Params) -> Margins:
    first, second = log_offspring(params)
    return standing(params) | {"A1 > 1": first, "A2 > 1": second}


def not_both_viable(params: Params) -> Margins:
    """Propositions 4.1, 5.1 and 6.1. The margin is the distance from the nearer threshold."""
    growth = log_offspring(params)
    return standing(params) | {"some A_i < 1": min(map(abs, growth)) if min(growth) < 0 else -min(growth)}


def invasions(*signs: int, as_printed: bool = False) -> Hypotheses:
    """That each species can (1) or cannot (-1) invade, or may do either (0): Theorems 4.1 and 5.1, (6.4)."""

    def hypotheses(params: Params) -> Margins:
        margins = both_viable(params)
        if failing(margins):
            return margins
        for i, sign, rate in zip(_SPECIES, signs, invasion(params, as_printed=as_printed), strict=True):
            if sign:
                margins[f"species {i} {'can' if sign > 0 else 'cannot'} invade"] = sign * rate
        return margins

    return hypotheses


mutual_invasion = invasions(1, 1)


def exclusion(params: Params) -> Margins:
    """That species 1 wins: Theorem 4.1 (i), and Theorems 5.2 and 6.1 as repaired."""
    if failing(margins := both_viable(params)):
        return margins
    by_first, by_second = _harm_ratios(params)
    return margins | _below("log A2/log A1", margins["A2 > 1"] / margins["A1 > 1"], by_first | by_second)


def coexistence(params: Params) -> Margins:
    """That one interior equilibrium attracts all: Theorems 4.1 (iv) and 6.2, and 5.3 as repaired."""
    margins = mutual_invasion(params)
    if "species 1 can invade" not in margins or params["births"] == LINEAR:
        return margins
    by_first, by_second = _harm_ratios(params)
    for name, ratio in by_first.items():
        margins |= _below(name, ratio, {key: value for key, value in by_second.items() if key != name})
    return margins


def printed_5_2(params: Params) -> Margins:
    if failing(margins := both_viable(params)):
        return margins
    bounds = _larval_ratios(params) | {"the third term of (5.7)": printed_ratio(params)}
    return margins | _below("log A2/log A1", margins["A2 > 1"] / margins["A1 > 1"], bounds)


def printed_5_3(params: Params) -> Margins:
    if failing(margins := both_viable(params)):
        return margins
    (low_name, low), (high_name, high) = _larval_ratios(params).items()
    name, middle = "the middle term of (5.11)", printed_ratio(params)
    ordered = _below(low_name, low, {name: middle}) | _below(name, middle, {high_name: high})
    return mutual_invasion(params) | ordered


def printed_6_1(params: Params) -> Margins:
    if failing(margins := both_viable(params)):
        return margins
    if params["mu1"] == 1 or not params["c1"]:
        return margins | {"log mu1 and c1 are not 0": -inf}
    by_first, by_second = _harm_ratios(params)
    deaths = {
        "log mu2/log mu1": log(params["mu2"]) / log(params["mu1"]),
        "c2/c1": params["c2"] / params["c1"],
    }
    return margins | _below("r2/r1", params["r2"] / params["r1"], deaths | by_first | by_second)


def easy_invasion(params: Params) -> Margins:
    """The two conditions that the paper gives as sufficient for (6.4)."""
    first, second = log_offspring(params)
    return standing(params) | {
        "log A1 > a12 + b12 tau": first - params["a12"] - params["b12"] * params["tau"],
        "log A2 > a21 + b21 tau": second - params["a21"] - params["b21"] * params["tau"],
    }


def _log_eggs(params: Params, i: int) -> float:
    return params[f"r{i}"] if params["births"] == RICKER else log(params[f"p{i}"])


def _larval_ratios(params: Params) -> dict[str, float]:
    return {"b21/b11": params["b21"] / params["b11"], "b22/b12": params["b22"] / params["b12"]}


def _harm_ratios(params: Params) -> tuple[dict[str, float], dict[str, float]]:
    """Harm to species 2 over harm to species 1: from each stage of species 1, and from each of species 2."""
    by_first, by_second = ({name: ratio} for name, ratio in _larval_ratios(params).items())
    if params["births"] == BEVERTON_HOLT:
        return by_first | {"1": 1.0}, by_second | {"1": 1.0}
    if params["births"] == RICKER:
        return by_first | {"a21": params["a21"]}, by_second | {"1/a12": 1 / params["a12"]}
    return by_first, by_second


def _below(name: str, value: float, bounds: dict[str, float]) -> Margins:
    return {f"{name} < {key}": bound / value - 1 for key, bound in bounds.items()}
