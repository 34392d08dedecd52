"""Derivatives by differences, to nearly full precision at any scale and on the edge of the domain.

No single step suits every model, so quotients are taken on a ladder of steps and extrapolated, and each
entry keeps the rung with the least estimated error. Arrays have the axes (rung, direction, component).
"""

from collections.abc import Callable

import numpy as np

from ..checks import Array

Function = Callable[[Array], Array]

EPSILON = float(np.finfo(float).eps)
TINY = 1e-4  # a density below this may be lost in rounding, among the other terms of a sum
_TREADS = 48  # points that look for the stairs which this makes
_RATIO = 2.1  # not a power of two, which would hide rounding noise from the error estimate
_ORDERS = 4
_FEWEST_RUNGS = 12
_LEAST_STEP = 1e-295
_GOOD = 2e-12
_USABLE = 1e-4
_TINY_STEPS = np.array([1e-120, 1e-170, 1e-220, 1e-270])
# Row 0 removes h^2, h^4, ... from the odd part of a difference, and row 1 h, h^3, ... from the even part.
_FACTORS = _RATIO ** (2.0 * np.arange(1, _ORDERS + 1)[:, None] - [0, 1]).reshape(_ORDERS, 2, 1, 1, 1)


class Rays:
    """The function along one coordinate `index[r]` from each of the points `origin[r]`."""

    def __init__(self, function: Function, origin: Array, index: np.ndarray) -> None:
        self.function, self.origin, self.index = function, origin, index
        self.start = origin[np.arange(len(index)), index]
        self.value = function(origin)

    def __getitem__(self, chosen: np.ndarray) -> "Rays":
        return Rays(self.function, self.origin[chosen], self.index[chosen])

    def quotients(self, steps: Array) -> tuple[Array, Array]:
        """One-sided quotients for steps of shape (..., directions), and the rounding error they must have."""
        points = np.empty((*steps.shape, len(self.origin.T)))
        points[...] = self.origin
        moved = self.start + steps
        points[..., np.arange(len(self.index)), self.index] = moved
        values = self.function(points.reshape(-1, points.shape[-1])).reshape(*steps.shape, -1)
        taken = (moved - self.start)[..., None]
        return (values - self.value) / taken, EPSILON * (np.abs(values) + np.abs(self.value)) / np.abs(taken)

    def ladder(self, top: Array) -> Array:
        """Steps from `top` down to well below the coordinate's own size; NaN where there is no need."""
        bottom = np.where(self.start == 0, 1e-10, np.maximum(1e-8 * np.abs(self.start), _LEAST_STEP))
        rungs = max(int((np.log(top) - np.log(bottom)).max() / np.log(_RATIO)) + 1, _FEWEST_RUNGS)
        steps = top * _RATIO ** -np.arange(rungs)[:, None]
        return np.maximum(steps, bottom / _RATIO)


def derivatives(function: Function, origin: Array, index: np.ndarray) -> Array:
    """Row r is the derivative of `function`, (m, N) -> (m, n), at `origin[r]` by its coordinate `index[r]`.

    At a coordinate of zero the derivative from the right counts, since populations live on that side.
    An entry is inf where the derivative is infinite and NaN where there is none.
    """
    with np.errstate(all="ignore"):
        rays = Rays(function, origin, index)
        top = np.maximum(np.abs(rays.start), 1) / 4
        slope, error, noisy = _central(rays, top)
        for _ in range(4):
            rows = np.flatnonzero((noisy & ~_settled(slope, error)).any(axis=1))
            if not len(rows):
                break
            top[rows] *= 1e3
            wider, wider_error, noisy[rows] = _central(rays[rows], top[rows])
            better = (wider_error < error[rows]) & (np.abs(wider - slope[rows]) <= 10 * error[rows])
            noisy[rows] &= better
            slope[rows] = np.where(better, wider, slope[rows])
            error[rows] = np.where(better, wider_error, error[rows])
        settled = _settled(slope, error)
        rows = np.flatnonzero(~settled.all(axis=1))
        if len(rows):
            slope[rows] = np.where(settled[rows], slope[rows], _at_edge(rays[rows], slope[rows], error[rows]))
        rows = np.flatnonzero((rays.start != 0) & (np.abs(rays.start) < TINY))
        if len(rows):
            slope[rows] = np.where(_staircase(rays[rows], slope[rows]), np.nan, slope[rows])
        return slope


def _staircase(rays: Rays, slope: Array) -> np.ndarray:
    """Whether `slope` is only that of the treads of a staircase, as `(1 + x) - 1` is one near zero."""
    count = int((np.log(TINY) - np.log(np.abs(rays.start).min())) / np.log(4)) + 18
    widths = np.maximum(100 * TINY * 0.25 ** np.arange(count)[:, None], 1e-8 * np.abs(rays.start))
    steps = np.arange(1, _TREADS + 1)[:, None, None] / _TREADS * widths * np.sign(rays.start)
    quotients, rounding = rays.quotients(steps)
    rises = np.abs(np.diff((quotients - slope) * steps[..., None], axis=0))
    highest, noise = rises.max(axis=0), (rounding * np.abs(steps)[..., None]).max(axis=0)
    flat = rises <= 1e-3 * highest
    flights = np.count_nonzero(flat[1:] & ~flat[:-1], axis=0)
    stairs = (flights >= 3) & (2 * flat.sum(axis=0) > _TREADS) & (highest > 1e3 * noise)
    secant = rays.quotients(np.sign(rays.start)[None] / 4)[0]
    return (stairs & ~(np.abs(quotients[-1] - slope) < _USABLE * np.abs(secant))).any(axis=0)


def _settled(slope: Array, error: Array) -> np.ndarray:
    # The second test lets off an entry that is zero but for rounding.
    largest = np.where(error <= _USABLE * np.abs(slope), np.abs(slope), 0).max(axis=0, initial=1)
    nil = (np.abs(slope) <= 10 * error) & (error <= 1e-14 * largest)
    return (error <= 5 * _GOOD * np.abs(slope)) | nil


def _central(rays: Rays, top: Array) -> tuple[Array, Array, np.ndarray]:
    """Richardson's extrapolation: the slope, its error, and whether longer steps might do better."""
    steps = rays.ladder(top)
    (right, left), rounding = rays.quotients(np.array([steps, -steps]))
    plain = (right + left) / 2
    table = np.array([plain, (right - left) / 2])
    for factor in _FACTORS:
        table = table[:, 1:] + (table[:, 1:] - table[:, :-1]) / (factor - 1)
    # The even part tends to zero unless there is a kink, which the odd part would average away.
    error = np.abs(table[0, 1:] - table[0, :-1]) + np.abs(table[1, :-1]) / 4
    finest = steps[_ORDERS + 1 :, :, None]
    # Whatever shorter steps see, be it noise or fine structure, is there for the longer ones too.
    seen = np.fmax.accumulate((error * finest)[::-1])[::-1] / finest
    repeated = (steps[_ORDERS + 1 :] == steps[_ORDERS:-1])[:, :, None]
    unfit = ~np.isfinite(error) | repeated | _drowned(plain, rounding.sum(axis=0))[_ORDERS - 1 :]
    unfit[0] = ~np.isfinite(error[0])
    error = np.where(unfit, np.inf, seen + rounding[0, _ORDERS + 1 :] * right.any(axis=0))
    good = ~unfit & (error <= _GOOD * np.abs(table[0, :-1]))
    rung = np.where(good.any(axis=0), good.argmax(axis=0), error.argmin(axis=0))
    slope, error = _pick(table[0], rung), _pick(error, rung)
    # Where the function is linear or quadratic the longest plain quotient has the least rounding error.
    exact = np.abs(plain[0] - slope) <= np.minimum(error, _GOOD * np.abs(slope))
    return np.where(exact, plain[0], slope), error, (rung <= 3) & np.isfinite(error)


def _drowned(quotients: Array, rounding: Array) -> np.ndarray:
    """The rungs after the quotients turned erratic, for want of digits in terms that cancel.

    Further down such terms do not change at all, and the quotients agree on a wrong value.
    """
    change = quotients[1:] - quotients[:-1]
    size = np.abs(change)
    slight = (size > 10 * rounding[1:]) & (size < 1e-2 * np.abs(quotients[1:]))
    return np.cumsum(slight[1:] & (change[1:] * change[:-1] < 0), axis=0) >= 3


def _pick(table: Array, rung: np.ndarray) -> Array:
    return table[rung, np.arange(rung.shape[0])[:, None], np.arange(rung.shape[1])]


def _at_edge(rays: Rays, central: Array, central_error: Array) -> Array:
    """The best of the central and one-sided estimates, for fractional powers, kinks and domains that end."""
    right, right_error = _one_sided(rays, 1.0)
    left, left_error = _one_sided(rays, -1.0)
    use_left = np.isnan(right)
    slope, error = np.where(use_left, left, right), np.where(use_left, left_error, right_error)
    size = np.fmax(np.abs(left), np.abs(right))
    kink = np.abs(right - left) > 100 * (left_error + right_error) + _USABLE * size
    kink = (kink | np.isinf(size)) & ~np.isnan(left + right) & (rays.start != 0)[:, None]
    kink &= ~(central_error < _USABLE * np.abs(central))
    keep = ((central_error < error) | (np.abs(slope - central) > 30 * central_error)) & ~np.isinf(slope)
    keep &= ~(error <= EPSILON * np.abs(slope))  # else the tiny steps have spoken
    slope, error = np.where(keep, central, slope), np.where(keep, central_error, error)
    secant = np.abs(rays.quotients(1e-3 * np.maximum(np.abs(rays.start), 1)[None])[0][0])
    usable = error <= np.maximum(_USABLE * np.fmax(np.abs(slope), secant), _GOOD)
    return np.where(np.isinf(slope) | (usable & ~kink), slope, np.nan)


def _one_sided(rays: Rays, side: float) -> tuple[Array, Array]:
    # Steps stop short of zero, where many models have a kink of their own.
    reach = np.where(side * rays.start < 0, np.abs(rays.start), np.maximum(np.abs(rays.start), 1))
    steps = side * rays.ladder(reach / 4)
    steps = np.where(np.diff(steps, axis=0, prepend=np.inf) == 0, np.nan, steps)
    quotients, rounding = rays.quotients(np.where(np.isnan(steps), steps[0], steps))
    quotients[np.isnan(steps)] = np.nan
    slope, error, rung = _wynn(quotients, rounding, np.abs(steps)[:, :, None])
    error += _bend_unseen(quotients - slope, np.abs(steps / rays.start), rung)
    growing, last = _diverges(quotients, np.isfinite(steps).sum(axis=0))

    # From zero, steps can be so short that no extrapolation is needed, unless other terms swallow them.
    shortest = rays.quotients(side * _TINY_STEPS[:, None] * (rays.start == 0))[0]
    for k, step in enumerate(_TINY_STEPS[1:], 1):  # a change that is about to underflow has lost its digits
        faint = (shortest[k] != 0) & (np.abs(shortest[k]) < _LEAST_STEP / step)
        shortest[k] = np.where(faint, shortest[k - 1], shortest[k])
    spare, first, second, third = shortest
    early, late = second - first, third - second
    still = np.abs(late) <= 1e-14 * np.abs(third)
    tiny = np.where(
        still | (np.abs(late) < 1e-3 * np.abs(early)), third, third - late * (late / (late - early))
    )
    # Quotients that shrink do so because the function's tiny values underflow, and are no sign of a pole.
    swelling = ~still & (np.abs(late) >= 0.99 * np.abs(early)) & (np.abs(third) > np.abs(second))
    infinite = swelling | (growing & ~(np.abs(third) >= np.abs(last)))
    trusted = np.isfinite(tiny) & (growing | ~(np.abs(tiny - slope) > 1e3 * error))
    # A power as low as x**0.005 defeats the ladder, while tiny steps that still differ were not swallowed.
    doubt = np.abs(second - early * (early / (early - (first - spare))) - tiny)
    low = (
        ~still
        & ~swelling
        & (np.abs(late) < np.abs(early))
        & (doubt < 1e-9 * np.abs(third - tiny) + _GOOD * np.abs(tiny))
    )
    infinite &= ~low
    slope, error = (
        np.where(trusted | low, tiny, slope),
        np.where(trusted | low, EPSILON * np.abs(tiny), error),
    )
    return np.where(infinite, np.inf, slope), error


def _bend_unseen(deviations: Array, steps: Array, rung: np.ndarray) -> Array:
    """The error of a limit that rests on steps longer than the density, which are `steps` above 1.

    Such steps give the slope at zero. That at the density differs as the quotients' deviations would there.
    """
    near = np.maximum(rung, 1)
    step = _pick(np.broadcast_to(steps[:, :, None], deviations.shape), near)
    last, before = np.abs(_pick(deviations, near)), np.abs(_pick(deviations, near - 1))
    power = np.maximum(np.log(before / last) / np.log(_RATIO), 0)
    fractional = power < 0.9  # a smooth function has the power 1, and the same limit from any steps
    return np.where(np.isfinite(step) & (step > 1) & fractional, np.nan_to_num(2 * last / step**power), 0)


def _wynn(quotients: Array, rounding: Array, steps: Array) -> tuple[Array, Array, np.ndarray]:
    """The limit of a sum of unknown powers of the step, by Wynn's epsilon algorithm; its error and rung."""
    limits, errors, rungs = [], [], []
    before, column = np.zeros_like(quotients), quotients
    for order in range(0, min(12, len(quotients) - 3), 2):
        change = np.abs(np.diff(column, axis=0))
        error = change[1:] + change[:-1] + rounding[order + 2 :]
        finest = steps[order + 2 :]
        seen = np.fmax.accumulate(np.where(np.isfinite(error), error * finest, 0)[::-1])[::-1] / finest
        # Once the quotients stand still after a jump, the step has been swallowed.
        swallowed = (quotients[order + 2 :] == 0) & (quotients[0] != 0) & (rounding[order + 2 :] == 0)
        errors.append(np.where(np.isfinite(error) & ~swallowed, seen, np.inf))
        rungs.append(np.arange(len(error)))
        limits.append(column[1:-1])
        for _ in range(2):
            before, column = column, before[1 : len(column)] + 1 / np.diff(column, axis=0)
    error = np.concatenate(errors)
    best = error.argmin(axis=0)
    error = _pick(error, best)
    limit = np.where(np.isfinite(error), _pick(np.concatenate(limits), best), np.nan)
    return limit, error, np.concatenate(rungs)[best]


def _diverges(quotients: Array, rungs: np.ndarray) -> tuple[np.ndarray, Array]:
    """Whether the last quotients grow steadily, as a power or a logarithm does; and the very last."""
    tail = quotients[rungs - np.arange(10, 0, -1)[:, None], np.arange(len(rungs))]
    change = np.diff(tail, axis=0)
    growth = change[1:] / change[:-1]
    return (growth.min(axis=0) > 0.998) & (np.ptp(growth, axis=0) < 0.05), tail[-1]
