"""Derivatives by differences, to nearly full precision at any scale and on the edge of the domain.

No single step suits every model, so quotients are taken on a ladder of steps and extrapolated, and each
entry keeps the rung with the least estimated error. Arrays have the axes (rung, direction, component).
"""

import math
from collections.abc import Callable

import numpy as np

from ..checks import Array
from ..native.jit import entry

Function = Callable[[Array], Array]

EPSILON = float(np.finfo(float).eps)
TINY = 1e-4  # a density below this may be lost in rounding, among the other terms of a sum
_TREADS = 48  # points that look for the stairs which this makes
_RATIO = 2.1  # not a power of two, which would hide rounding noise from the error estimate
_ORDERS = 4
_FEWEST_RUNGS = 12
_RUNGS = _RATIO ** -np.arange(2000.0)  # enough to span all floats
_LEAST_STEP = 1e-295
_GOOD = 2e-12
_USABLE = 1e-4
_REVERSALS, _SLIGHT = (
    3,
    1e-2,
)  # quotients that turn back so often, each time by less than this part, are noise
_TINY_STEPS = np.array([1e-120, 1e-170, 1e-220, 1e-270])
# Column 0 removes h^2, h^4, ... from the odd part of a difference, column 1 h, h^3, ... from the even part.
_FACTORS = _RATIO ** (2.0 * np.arange(1, _ORDERS + 1)[:, None] - [0, 1])


class Rays:
    """The function along one coordinate `index[r]` from each of the points `origin[r]`."""

    def __init__(self, function: Function, origin: Array, index: np.ndarray) -> None:
        self.function = function
        self.origin, self.index = np.ascontiguousarray(origin, float), np.ascontiguousarray(index, np.int64)
        #: The coordinates, and the steps that a ladder starts with.
        self.start, self.top = np.empty(len(index)), np.empty(len(index))
        self.any_tiny = _survey(self.origin, self.index, self.start, self.top)
        self.value = np.ascontiguousarray(function(origin), float)

    def __getitem__(self, chosen: np.ndarray) -> "Rays":
        return Rays(self.function, self.origin[chosen], self.index[chosen])

    def quotients(self, steps: Array) -> tuple[Array, Array]:
        """One-sided quotients for steps of shape (..., directions), and the rounding error they must have."""
        flat = np.ascontiguousarray(steps).reshape(-1)
        points, taken = np.empty((len(flat), self.origin.shape[1])), np.empty(len(flat))
        _move(self.origin, self.index, flat, points, taken)
        out = np.empty((2, *steps.shape, self.value.shape[1]))
        values = np.ascontiguousarray(self.function(points), float)
        _divide(values, self.value, taken, out.reshape(2, len(flat), -1))
        return out[0], out[1]

    def ladder(self, top: Array) -> Array:
        """Steps from `top` down to well below the coordinate's own size, where the last one repeats.

        Shape (2, rungs, directions): to the right, and to the left.
        """
        least = np.empty(len(top))
        steps = np.empty((2, _count_rungs(self.start, top, least), len(top)))
        _descend(top, least, steps)
        return steps


@entry
def _survey(origin: Array, index: np.ndarray, start: Array, top: Array) -> bool:
    tiny = False
    for ray in range(len(index)):
        start[ray] = origin[ray, index[ray]]
        top[ray] = max(abs(start[ray]), 1.0) / 4
        tiny |= 0 < abs(start[ray]) < TINY
    return tiny


@entry
def _move(origin: Array, index: np.ndarray, steps: Array, points: Array, taken: Array) -> None:
    """Fill in the `points` that the `steps` lead to, the rays taking turns, and the steps as rounded."""
    for row in range(len(steps)):
        ray = row % len(origin)
        for j in range(origin.shape[1]):
            points[row, j] = origin[ray, j]
        points[row, index[ray]] += steps[row]
        taken[row] = points[row, index[ray]] - origin[ray, index[ray]]


@entry
def _divide(values: Array, first: Array, taken: Array, out: Array) -> None:
    for row in range(len(taken)):
        ray = row % len(first)
        for i in range(first.shape[1]):
            out[0, row, i] = (values[row, i] - first[ray, i]) / taken[row]
            out[1, row, i] = EPSILON * (abs(values[row, i]) + abs(first[ray, i])) / abs(taken[row])


@entry
def _count_rungs(start: Array, top: Array, least: Array) -> int:
    """The length of the longest ladder. `least` gets the last step of each."""
    rungs = float(_FEWEST_RUNGS)
    for ray in range(len(start)):
        bottom = max(1e-8 * abs(start[ray]), _LEAST_STEP) if start[ray] else 1e-10
        least[ray] = bottom / _RATIO
        rungs = max(rungs, (math.log(top[ray]) - math.log(bottom)) / math.log(_RATIO) + 1)
    return int(min(rungs, float(len(_RUNGS))))


@entry
def _descend(top: Array, least: Array, steps: Array) -> None:
    for r in range(steps.shape[1]):
        for ray in range(len(top)):
            steps[0, r, ray] = max(top[ray] * _RUNGS[r], least[ray])
            steps[1, r, ray] = -steps[0, r, ray]


def derivatives(function: Function, origin: Array, index: np.ndarray) -> Array:
    """Row r is the derivative of `function`, (m, N) -> (m, n), at `origin[r]` by its coordinate `index[r]`.

    At a coordinate of zero the derivative from the right counts, since populations live on that side.
    An entry is inf where the derivative is infinite and NaN where there is none.
    """
    rays = Rays(function, origin, index)
    slope, error, noisy = _central(rays, rays.top)
    if not _mark_settled(slope, error, np.empty(slope.shape, bool)):
        with np.errstate(all="ignore"):
            _settle(rays, slope, error, noisy)
    if rays.any_tiny:
        rows = np.flatnonzero((rays.start != 0) & (np.abs(rays.start) < TINY))
        with np.errstate(all="ignore"):
            slope[rows] = np.where(_staircase(rays[rows], slope[rows]), np.nan, slope[rows])
    return slope


def _settle(rays: Rays, slope: Array, error: Array, noisy: np.ndarray) -> None:
    """Mend the entries of `slope` that are not settled: by longer steps, or else by one-sided ones."""
    top = rays.top.copy()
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
    settled = np.empty(slope.shape, bool)
    _mark_settled(slope, error, settled)
    return settled


@entry
def _mark_settled(slope: Array, error: Array, settled: np.ndarray) -> bool:
    """Mark the entries that need no second try, and say whether all are such."""
    every = True
    for i in range(slope.shape[1]):
        largest = 1.0
        for ray in range(len(slope)):
            if error[ray, i] <= _USABLE * abs(slope[ray, i]):
                largest = max(largest, abs(slope[ray, i]))
        for ray in range(len(slope)):
            size, doubt = abs(slope[ray, i]), error[ray, i]
            # The second test lets off an entry that is zero but for rounding.
            settled[ray, i] = doubt <= 5 * _GOOD * size or (size <= 10 * doubt and doubt <= 1e-14 * largest)
            every &= settled[ray, i]
    return every


def _central(rays: Rays, top: Array) -> tuple[Array, Array, np.ndarray]:
    """Richardson's extrapolation: the slope, its error, and whether longer steps might do better."""
    steps, shape = rays.ladder(top), rays.value.shape
    results = np.empty(shape), np.empty(shape), np.empty(shape, bool)
    _extrapolate(steps[0], *rays.quotients(steps), np.empty(steps.shape[:2]), *results)
    return results


@entry
def _extrapolate(
    steps: Array,
    quotients: Array,
    rounding: Array,
    table: Array,
    slope: Array,
    error: Array,
    noisy: np.ndarray,
) -> None:
    """Fill in the results of `_central`, from the quotients to the right and left. `table` is room."""
    rungs = len(steps)
    for ray in range(slope.shape[0]):
        for i in range(slope.shape[1]):
            # For want of digits in terms that cancel, the quotients turn erratic at the rung `drowned`.
            # Further down such terms do not change at all, and the quotients agree on a wrong value.
            moves, drowned, reversals, before = False, rungs, 0, 0.0
            for r in range(rungs):
                right, left = quotients[0, r, ray, i], quotients[1, r, ray, i]
                table[0, r], table[1, r] = (right + left) / 2, (right - left) / 2
                moves |= right != 0
                change = table[0, r] - table[0, r - 1] if r else 0.0
                noise = rounding[0, r, ray, i] + rounding[1, r, ray, i]
                if change * before < 0 and 10 * noise < abs(change) < _SLIGHT * abs(table[0, r]):
                    reversals += 1
                    drowned = r if reversals == _REVERSALS else drowned
                before = change
            plain = table[0, 0]
            for order in range(_ORDERS):
                for part in range(2):
                    for r in range(rungs - order - 1):
                        change = table[part, r + 1] - table[part, r]
                        table[part, r] = table[part, r + 1] + change / (_FACTORS[order, part] - 1)
            # The first rung that is good wins, or else the one with the least error.
            best, least, seen, good = 0, math.inf, 0.0, False
            for r in range(rungs - _ORDERS - 2, -1, -1):
                finest = r + _ORDERS + 1
                # The even part tends to zero unless there is a kink, which the odd part would average away.
                own = abs(table[0, r + 1] - table[0, r]) + abs(table[1, r]) / 4
                # Whatever shorter steps see, be it noise or fine structure, is there for the longer ones too.
                if own * steps[finest, ray] > seen:
                    seen = own * steps[finest, ray]
                spent = finest >= drowned or steps[finest, ray] == steps[finest - 1, ray]
                if own < math.inf and not (r and spent):
                    doubt = seen / steps[finest, ray] + (rounding[0, finest, ray, i] if moves else 0.0)
                    if doubt <= _GOOD * abs(table[0, r]):
                        best, least, good = r, doubt, True
                    elif doubt <= least and not good:
                        best, least = r, doubt
            value = table[0, best if least < math.inf else 0]
            # For a linear or quadratic function the longest plain quotient has the least rounding error.
            exact = abs(plain - value) <= least and abs(plain - value) <= _GOOD * abs(value)
            slope[ray, i], error[ray, i] = plain if exact else value, least
            noisy[ray, i] = best <= 3 and least < math.inf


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
    steps = side * rays.ladder(reach / 4)[0]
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
