"""Conserved totals, as in a closed epidemic: finding them, and an equation that holds them at set levels.

A total is `weights @ x` plus those who are in a delay, such as a fixed immune period. Their number is
what `weights @ x` would have lost if the past had been empty before it took its present course.
"""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from ..checks import Array
from ..model import Model
from ..native import ModelError
from .derivatives import EPSILON
from .equation import ConvergenceError, Equation
from .spectrum.characteristic import Characteristic

_LEAK = 1e-11  # of the terms that cancel: a total that changes more slowly is conserved
_NEGLIGIBLE = 1e-8  # a weight, in units that make all the rates alike
_EMPTY = 1e-100  # stands for nobody, since frequencies such as I / N have no value at 0
_GAUSS, _GAUSS_WEIGHTS = legendre.leggauss(4)
_PANELS = 200


def hold(equation: Equation, x: Array, like: Equation | None = None) -> Equation:
    """`equation` with its totals held where they are after a past spent at `x`; as it is, if it has none.

    With `like`, the same model at other parameter values, only the totals that both have count.
    """
    if isinstance(equation, Held):
        return equation
    try:
        with np.errstate(all="ignore"):
            weights, probes = _conserved(like or equation, x)
            return Held(equation, weights, x, probes) if len(weights) else equation
    except (ModelError, ConvergenceError):  # no rates at the probes, or `like` has totals of its own
        return equation


def lasting_totals(equation: Equation, x: Array) -> int:
    """How many totals are still conserved after a slight change of every parameter."""
    params = equation.model.params
    factors = np.split(
        1 + 1e-4 * (1.5 + _noise(equation.model.vector.shape)),
        np.cumsum([np.size(v) for v in params.values()]),
    )
    changes = {
        name: value * part.reshape(np.shape(value))
        for (name, value), part in zip(params.items(), factors, strict=False)
    }
    try:
        return len(hold(equation.at(changes), x).weights)
    except ValueError:  # a window has closed
        return len(hold(equation, x).weights)


class Held(Equation):
    """An equation in whose `balance` the rates of the `pivots`, which are redundant, give way to totals."""

    def __init__(self, equation: Equation, weights: Array, x: Array, probes: Array) -> None:
        self.code, self.size = equation.code, equation.size
        self._probes, self._leads = probes, (weights != 0).argmax(axis=1)
        self.weights = weights
        self._adopt(equation.model)
        # On a face, the rate of an absent species says nothing, so it cannot stand in for another's.
        closed = np.diag(self.steady(self._probes[0] * (1 - np.eye(self.size)))) == 0
        self.pivots = _independent(self.weights, np.argsort(closed * (1 + (x == 0)), kind="stable"))
        self.levels = self.totals(self.arguments(x[None]))[0]

    def _adopt(self, model: Model) -> None:
        super()._adopt(model)
        self.__dict__.pop("_stages", None)
        rates, terms = _steady_rates(self, self._probes)
        if _leaks(self.weights, rates, terms):  # the weights depend on the parameters, as yields do
            rates, units = _evened(rates, terms)
            self.weights, others = self.weights.copy(), np.delete(np.arange(self.size), self._leads)
            change = np.linalg.lstsq(rates[:, others], rates @ (self.weights * units).T, _LEAK)[0].T
            self.weights[:, others] -= change / units[others]
            self.weights[np.abs(self.weights * units) < _LEAK * units[self._leads, None]] = 0
            if _leaks(self.weights, *_steady_rates(self, self._probes)):
                raise ConvergenceError("a total that was conserved ceases to be")

    @cached_property
    def _stages(self) -> tuple[Array, Array]:
        return _stages(self)

    def totals(self, u: Array) -> Array:
        """Shape (m, totals): their values for constant arguments `u`, or on average over a periodic `u`."""
        gained = _gained(self, self._stages, _EMPTY * u, u, self.weights.any(axis=0))
        return np.subtract(u[:, 0], gained) @ self.weights.T

    def totals_after(self, past: Callable[[Array], Array], end: float) -> Array:
        """The totals at the time `end` of a solution `past`, which maps times (m,) to states (n, m)."""
        rules = _rules(self, self.model.windows[np.isfinite(self.model.windows)].max(initial=0) / 16)
        ages = np.concatenate([ages for ages, _ in rules])
        edges = np.union1d(ages, np.linspace(0, ages.max(), _PANELS))
        halves = np.diff(edges)[:, None] / 2
        since, spans = (edges[:-1, None] + halves * (_GAUSS + 1)).ravel(), (halves * _GAUSS_WEIGHTS).ravel()
        now = past(np.array([end]))[:, 0]
        if not len(since):
            return self.weights @ now
        u = np.empty((len(since), len(rules), self.size))
        for k, (lags, weights) in enumerate(rules):
            elapsed = since[:, None] - lags
            states = past(end - ages.max() + np.maximum(elapsed, 0)) * np.where(elapsed < 0, _EMPTY, 1)
            u[:, k] = np.einsum("qij,jmq->mi", weights, states)
        return self.weights @ (now - spans @ np.where(self.weights.any(axis=0), self(u), 0))

    def balance(self, x: Array) -> Array:
        u = self.arguments(x)
        rates = self(u)
        rates[:, self.pivots] = self.totals(u) - self.levels
        return rates

    def rounding_error(self, x: Array) -> Array:
        error = super().rounding_error(x)
        in_delays = self._stages[0].sum() * error @ np.abs(self.weights).T
        error[:, self.pivots] = in_delays + 100 * EPSILON * (
            np.abs(x) @ np.abs(self.weights).T + abs(self.levels)
        )
        return error

    def linearise(self, x: Array, slopes: Array | None = None) -> Characteristic:
        delta = super().linearise(x, slopes)
        delta.totals = len(self.weights)
        return delta

    def describe(self) -> str:
        """The totals as they appear in messages."""
        u = self.arguments(self._probes[:1])
        delayed = np.abs(self.totals(u) - u[:, 0] @ self.weights.T) > _NEGLIGIBLE * u[:, 0] @ abs(
            self.weights.T
        )
        sums = [
            " + ".join(
                f"{w:.6g} {name}".removeprefix("1 ")
                for w, name in zip(row, self.model.variables, strict=True)
                if w
            )
            + " with those in a delay" * int(partly)
            for row, partly in zip(self.weights, delayed[0], strict=True)
        ]
        return " and ".join(sums).replace("+ -1 ", "- ").replace("+ -", "- ")


def _conserved(equation: Equation, x: Array) -> tuple[Array, Array]:
    """The weights of all totals, (totals, n), and the random states that showed them.

    States in which no variable is rare suit variables of one kind, and states like `x` suit mixed units.
    """
    n, largest = len(x), np.abs(x).max() or 1.0
    sizes, spread = np.where(x != 0, np.abs(x), 0.1 * largest), 3 ** _noise((2 * n + 6, n))
    best = np.empty((0, n)), spread
    for probes in (0.3 * largest * spread, sizes * spread):
        weights = _cancelling(equation, probes)
        if len(weights):
            # Each variable in turn outweighs the rest, lest its terms hide behind those of larger units.
            lopsided = [probes[0] * np.where(np.eye(n), 1, part) for part in (1e-5, 1e-10)]
            trials = np.concatenate([*lopsided, np.maximum(sizes, 1e-10 * largest) * spread[:4]])
            sound = ~_seeps(equation, weights, trials)
            if sound.all():
                return weights, probes
            best = (weights[sound], probes) if sound.sum() > len(best[0]) else best
        elif sizes.min() > 1e-2 * largest:
            break
    return best


def _seeps(equation: Equation, weights: Array, x: Array) -> np.ndarray:
    """For each total, whether it changes at one of the states `x` steadily, which rounding does not."""
    rates, terms = _steady_rates(
        equation, (x * (1 + 1e-3 * _noise((6, *x.shape)))).reshape(-1, x.shape[1]), 6
    )
    changes, allowed = (
        (a @ b.T).reshape(6, len(x), -1) for a, b in ((rates, weights), (terms, abs(weights)))
    )
    least = np.abs(changes).min(axis=0)
    return ((least > _LEAK * allowed[0]) & (np.ptp(changes, axis=0) < 0.2 * least)).any(axis=0)


def _cancelling(equation: Equation, probes: Array) -> Array:
    """The weights of what is conserved around the `probes`, each with 1 for its first variable."""
    steady = _steady_rates(equation, probes)
    weights = _null_space(*steady)
    if not len(weights) or not equation.model.delays:
        return weights
    u = equation.arguments(probes)
    uneven = u * (1 + 0.4 * _noise(u.shape))
    rates = equation(uneven, equation.seasons(len(u)))
    plain = _null_space(np.concatenate([steady[0], rates]), np.concatenate([steady[1], np.abs(rates)]))
    if len(plain) == len(weights):
        return weights
    # Those in the delays must come to the same number by any route. The routes keep the plain totals,
    # which a model may take for constants, as in S(t - tau) I(t - tau) / N(t).
    moves, fixed = 0.4 * _noise(probes.shape)[:, :, None], plain * probes[:, None]
    moves -= np.linalg.pinv(fixed) @ (fixed @ moves)
    other, stages = equation.arguments(probes * (1 + moves[:, :, 0])), _stages(equation)
    routes = [
        _gained(equation, stages, *ends) for ends in ((_EMPTY * u, u), (u, other), (_EMPTY * other, other))
    ]
    # Nobody is counted in a delay that depends on the state, or whose flow does on the season.
    moving = np.array([False, *map(callable, equation.model.delays)])[:, None]
    shifted, unforced = equation(np.where(moving, other, u)), equation(uneven)
    terms = np.abs(rates) + np.abs(unforced) + np.abs(shifted)
    rates = np.concatenate([steady[0], routes[0] + routes[1] - routes[2], shifted, rates - unforced])
    terms = np.concatenate([steady[1], np.abs(routes).sum(axis=0) + stages[0].sum() * terms, terms, terms])
    return _null_space(rates, terms) if np.isfinite(routes).all(axis=(0, 2)).sum() > equation.size else plain


@cache
def _noise(shape: tuple[int, ...]) -> Array:
    return np.random.default_rng(shape).uniform(-1, 1, shape)


def _steady_rates(equation: Equation, x: Array, copies: int = 1) -> tuple[Array, Array]:
    """The rates at the states `x`, and the size of the terms in them."""
    u = equation.arguments(x)
    count = u.shape[1]
    shrunk = u * (1 - 0.3 * np.eye(count + 1, count, -1))[:, None, :, None]
    times = np.tile(equation.seasons(len(x) // copies), copies * (count + 1))
    rates = equation(shrunk.reshape(-1, *u.shape[1:]), times).reshape(count + 1, *x.shape)
    return rates[0], np.abs(rates).sum(axis=0)


def _evened(rates: Array, terms: Array) -> tuple[Array, Array]:
    """The rates scaled so that the terms of every row and column are near 1, and the columns' units."""
    finite = np.isfinite(terms).all(axis=1)
    rates, terms = rates[finite], terms[finite]
    units = np.median(terms, axis=0)
    rows = (terms / np.where(units > 0, units, np.inf)).max(axis=1, keepdims=True)
    rows[rows == 0] = 1
    units = (terms / rows).max(axis=0)
    units[units == 0] = 1
    return rates / rows / units, units


def _leaks(weights: Array, rates: Array, terms: Array) -> bool:
    return bool((np.abs(rates @ weights.T) > _LEAK * terms @ np.abs(weights.T)).any())


def _null_space(rates: Array, terms: Array) -> Array:
    """The weights under which the `rates`, (m, n), cancel at every probe, in reduced echelon form."""
    n, finite = rates.shape[1], np.isfinite(terms).all(axis=1)
    if finite.sum() <= n:
        return np.empty((0, n))
    evened, units = _evened(rates, terms)
    _, sizes, vectors = np.linalg.svd(evened, full_matrices=False)
    weights = vectors[sizes < _LEAK]
    if not len(weights):
        return weights
    leads = _independent(np.where(np.abs(weights) < _NEGLIGIBLE, 0, weights), np.arange(n))
    weights = np.linalg.solve(weights[:, leads], weights)
    weights[np.abs(weights) < _NEGLIGIBLE] = 0
    weights *= units[leads, None] / units
    return weights[[not _leaks(row[None], rates, terms) for row in weights]]


def _independent(weights: Array, order: np.ndarray) -> np.ndarray:
    """The first columns, in the given order, that make a regular matrix."""
    columns = weights / (np.abs(weights).max(axis=0) + 1e-300)
    chosen: list[int] = []
    for i in order:
        if np.linalg.matrix_rank(columns[:, [*chosen, i]], _NEGLIGIBLE) > len(chosen):
            chosen.append(i)
    return np.array(chosen)


def _rules(equation: Equation, width: float = np.inf) -> list[tuple[Array, Array]]:
    """For each argument, the ages that it reads and their matrices. A lag function counts as no delay."""
    ages = [
        0.0,
        *(
            0.0 if callable(d) else age
            for d, age in zip(equation.model.delays, equation.model.windows[:, 1], strict=True)
        ),
    ]
    rules = [(np.array([age]), np.eye(equation.size)[None]) for age in ages]
    for k, table in equation.tables.items():
        rules[1 + k] = table.quadrature(width or np.inf)
    return rules


def _stages(equation: Equation) -> tuple[Array, Array]:
    """The stretches between the delays that follow a step in the state.

    These are their lengths (stages,), and the matrices (stages, arguments, n, n) by which each argument has
    seen the step, on average.
    """
    rules = _rules(equation)
    edges = np.unique([ages[-1] for ages, _ in rules])
    lengths = np.diff(edges)
    seen = [
        np.tensordot(np.clip((edges[1:, None] - ages) / lengths[:, None], 0, 1), w, 1) for ages, w in rules
    ]
    return lengths, np.stack(seen, axis=1)


def _gained(
    equation: Equation, stages: tuple[Array, Array], old: Array, new: Array, wanted: ArrayLike = True
) -> Array:
    """The integrals of the `wanted` rates, (m, n), while the arguments change over from `old` to `new`."""
    gained, kernels = np.zeros_like(new[:, 0]), [1 + k for k in equation.tables]
    for length, seen in zip(*stages, strict=True):
        u = np.where(seen[:, :1, 0] > 0.5, new, old)
        for k in kernels:
            u[:, k] = old[:, k] + (new[:, 0] - old[:, 0]) @ seen[k].T
        gained += length * np.where(wanted, equation(u), 0)
    return gained
