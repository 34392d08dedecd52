"""The equilibrium near a guess."""

import numpy as np
from numpy.typing import ArrayLike

from ...checks import Array, state_vector
from ...model import Model
from ..derivatives import EPSILON
from ..equation import ConvergenceError, Equation, show

_MAX_STEPS = 200
_STEP = 1e-6


def equilibrium(model: Model, guess: ArrayLike) -> Array:
    """The equilibrium that Newton's method reaches from `guess`; shape (n,).

    A species that is absent in `guess` stays absent, if the model keeps it so.
    """
    equation = Equation(model)
    start = state_vector("guess", guess, equation.size)
    equation.require_autonomous(start[None])
    return settle(equation, start)


def checked_equilibrium(equation: Equation, x: ArrayLike) -> Array:
    """The equilibrium of which `x` is a rounded value."""
    given = state_vector("x", x, equation.size)
    equation.require_autonomous(given[None])
    try:
        exact = settle(equation, given)
    except ConvergenceError:
        hint = "dp.equilibria finds those in a box"
    else:
        slack = 2e-3 * np.abs(exact) + 1e-4 * min(np.abs(exact).max(), 1) + 1e-9
        if (np.abs(exact - given) <= slack).all():
            return exact
        hint = f"dp.equilibrium finds {show(exact)} from there"
    rates = show(equation.steady(given[None])[0])
    raise ValueError(f"x = {show(given)} is not an equilibrium: the right-hand side is {rates}; {hint}")


def settle(equation: Equation, guess: Array) -> Array:
    """Damped Newton iteration for an equilibrium."""

    def failure(reason: str) -> ConvergenceError:
        return ConvergenceError(f"no equilibrium was found from {show(guess)}: {reason}")

    x, rate = guess, equation.steady(guess[None])[0]
    if not np.isfinite(rate).all():
        raise failure("the right-hand side is not finite there")
    with np.errstate(all="ignore"):
        for _ in range(_MAX_STEPS):
            if not rate.any():
                return x
            inverse = _inverse_jacobian(equation, x, rate)
            step = -inverse @ rate
            if (np.abs(step) <= 1e-13 * np.abs(x)).all():
                return x + step if np.abs(step).max() > 2 * EPSILON * np.abs(x).max() else x
            moved = _damped(equation, x, step, inverse, guess) if np.isfinite(step).all() else None
            if moved is None:
                if (np.abs(rate) <= rounding_error(equation, x[None])[0]).all():
                    return x
                raise failure(
                    f"Newton's method stalled at {show(x)}, where the right-hand side is {show(rate)} and "
                    "the Jacobian is nearly singular; there may be none nearby"
                )
            x, rate = moved
    raise failure(f"Newton's method had not converged after {_MAX_STEPS} steps, at {show(x)}")


def _inverse_jacobian(equation: Equation, x: Array, rate: Array) -> Array:
    free = np.flatnonzero((x != 0) | (rate != 0))
    jacobian = np.zeros((len(x), len(x)))
    # A relative step is lost in rounding where a component is merely passing near zero.
    for steps in (_STEP * np.abs(x), _STEP * np.maximum(np.abs(x), 1), np.maximum(np.abs(x), 1)):
        shifts = np.diag(steps)
        right, left = np.split(equation.steady(np.concatenate([x + shifts, x - shifts])), 2)
        change = np.where(
            np.isnan(left), right - rate, np.where(np.isnan(right), rate - left, (right - left) / 2)
        )
        unseen = ~(np.abs(jacobian) > 0)
        jacobian[unseen] = np.where(np.abs(change) > 1e-13 * np.abs(rate), change / steps[:, None], 0).T[
            unseen
        ]
        if jacobian[:, free].any(axis=0).all() and np.abs(x[free]).min() > 1e-4:
            break
    inverse = np.zeros_like(jacobian)
    inverse[np.ix_(free, free)] = solve_each(jacobian[np.ix_(free, free)][None], np.eye(len(free))[None])[0]
    return inverse


def _damped(
    equation: Equation, x: Array, step: Array, inverse: Array, guess: Array
) -> tuple[Array, Array] | None:
    """The longest part of `step` after which the next step would be shorter, and the rate there."""
    scale = np.maximum(np.abs(x), np.abs(step)) + 1e-300
    for length in 0.5 ** np.arange(30):
        trial = x + length * step
        trial[np.abs(trial) < 1e-13 * np.maximum(np.abs(guess), np.abs(x))] = 0
        rate = equation.steady(trial[None])[0]
        if not np.isfinite(rate).all():
            trial[trial * x < 0] = 0
            rate = equation.steady(trial[None])[0]
        if np.linalg.norm(inverse @ rate / scale) < (1 - length / 4) * np.linalg.norm(step / scale):
            return trial, rate
    return None


def solve_each(matrices: Array, right: Array) -> Array:
    """Solutions of a stack of systems; least squares for the singular ones, NaN for the undefined."""
    solution = np.full(right.shape, np.nan)
    finite = np.isfinite(matrices).all(axis=(1, 2))
    regular = finite & (np.linalg.slogdet(matrices)[0] != 0)
    solution[regular] = np.linalg.solve(matrices[regular], right[regular])
    if (singular := finite & ~regular).any():
        solution[singular] = np.linalg.pinv(matrices[singular]) @ right[singular]
    return solution


def rounding_error(equation: Equation, x: Array) -> Array:
    """The rounding error of the rates at `x`, (m, n), from the size of the terms that cancel in them."""
    u = equation.arguments(x).reshape(len(x), 1, -1)
    shrunk = u * (1 - 0.3 * np.eye(u.shape[2]))
    terms = np.abs(equation.flat(shrunk.reshape(-1, u.shape[2]))).reshape(len(x), u.shape[2], -1)
    return 100 * EPSILON * np.where(np.isfinite(terms), terms, 0).sum(axis=1)
