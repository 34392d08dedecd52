"""Compiled: one trial step, its interpolant and its error."""

import math
from typing import Any

from ..native.jit import call, inlined
from .distributed import kernel_integral, plain_integral
from .lags import read_lag
from .lookup import locate, polynomial, read, share
from .state import CONSTANT, LAG, PRESENT, WINDOW, Breaks, Control, Equation, Past, Stop, Windows, Work
from .tableau import CHECK, DENSE, END, ERRORS, NODES, STAGES, TERMS, WEIGHTS

TINY = 1e-300  # below this a relative tolerance would underflow
_SHORT = 0.125  # of the step: a delay this short follows the stages
_FARTHEST_GUESS = 2.5  # of the last step's length: how far its polynomial is extended as a guess


@inlined
def guess(past: Past, work: Work, clock: Any, h: float, carry_on: bool) -> None:
    """Put a first guess where the step's interpolant will be, for delays that reach into the step."""
    piece, n = clock.pieces, len(work.y)
    ratio = h / (clock.t - past.edges[piece - 1]) if carry_on else math.inf
    for i in range(n):
        c = past.coefficients[piece, i]
        if ratio <= _FARTHEST_GUESS:
            for j in range(TERMS):
                c[j] = past.coefficients[piece - 1, i, j]
            power = 1.0
            for j in range(TERMS):  # Taylor shift to the end of the last step
                for higher in range(TERMS - 2, j - 1, -1):
                    c[higher] += c[higher + 1]
                c[j] *= power
                power *= ratio
        else:
            for j in range(TERMS):
                c[j] = 0.0
            if clock.has_slope:
                c[1] = h * work.slopes[0, i]
        c[0] = work.y[i]


@inlined
def run_stages(
    equation: Equation,
    past: Past,
    windows: Windows,
    breaks: Breaks,
    work: Work,
    clock: Any,
    h: float,
    ends_at_break: bool,
) -> Stop:
    """Fill `work.slopes` and `work.ahead`; or the first slope alone, if that is not known yet."""
    # At a breakpoint a stage is taken just inside its own step, so that it sees the right side of a jump.
    nudge = min(2 * clock.slack, h / 2)
    earliest = clock.t + (nudge if clock.at_break else 0.0)
    latest = past.edges[clock.pieces + 1] - (nudge if ends_at_break else 0.0)
    first, last = (1, STAGES) if clock.has_slope else (0, 1)
    for stage in range(first, last):
        for i in range(len(work.y)):
            total = 0.0
            for j in range(stage):
                total += WEIGHTS[stage, j] * work.slopes[j, i]
            work.x[i] = work.y[i] + h * total
            if stage == END:
                work.ahead[i] = work.x[i]
        t = min(max(clock.t + NODES[stage] * h, earliest), latest)
        stop = _read_delays(equation, past, windows, breaks, work, clock, t, h if stage else 0.0)
        if stop != Stop.NONE:
            return stop
        if call(equation.rhs, t, work.x, work.z, equation.vector, work.slopes[stage]):
            clock.asked, clock.culprit = t, -1
            return Stop.USER_CODE_FAILED
    clock.evaluations += last - first
    return Stop.NONE


@inlined
def _read_delays(
    equation: Equation,
    past: Past,
    windows: Windows,
    breaks: Breaks,
    work: Work,
    clock: Any,
    t: float,
    h: float,
) -> Stop:
    for k in range(len(equation.kinds)):
        kind, z = equation.kinds[k], work.z[k]
        lower, upper = equation.windows[k, 0], equation.windows[k, 1]
        if kind == CONSTANT:
            read(past, locate(past, clock, k, 0, t - lower), t - lower, z)
            if lower < _SHORT * h:
                # Only the change over the delay is taken from the guess, and the rest from the stage.
                # The guess then matters less the shorter the delay, and not at all in the limit.
                theta = share(past, clock.pieces, t)
                for i in range(len(z)):
                    z[i] += work.x[i] - polynomial(past.coefficients, clock.pieces, i, theta)
        elif kind == PRESENT:
            for i in range(len(z)):
                z[i] = work.x[i]
        elif kind == WINDOW:
            plain_integral(past, windows, clock, k, t, lower, upper, z)
        elif kind == LAG:
            stop = read_lag(equation, past, breaks, work, clock, k, t)
            if stop != Stop.NONE:
                return stop
        else:
            kernel_integral(past, windows, clock, k, t, equation.size, z)
    return Stop.NONE


@inlined
def set_scale(control: Control, work: Work, size: int) -> None:
    """The error allowed in each component. A tangent vector's is relative to its largest component."""
    for i in range(size):
        work.scale[i] = control.atol[i] + control.rtol * max(abs(work.y[i]), abs(work.ahead[i])) + TINY
    for block in range(size, len(work.y), size):
        largest = 0.0
        for i in range(block, block + size):
            largest = max(largest, abs(work.y[i]), abs(work.ahead[i]))
        for i in range(block, block + size):
            work.scale[i] = control.rtol * largest + TINY


@inlined
def store_interpolant(past: Past, work: Work, clock: Any, h: float) -> float:
    """Replace the guess by the stages' interpolant. Returns how far it moved, in units of the tolerance."""
    moved = 0.0
    for i in range(len(work.y)):
        c, first = past.coefficients[clock.pieces, i], work.slopes[0, i]
        at_end = h * first - c[1]
        midway, power = at_end / 2, 0.5
        c[1] = h * first
        for j in range(2, TERMS):
            total = 0.0
            for stage in range(1, CHECK):  # each row sums to 0, and differences round less
                if DENSE[j, stage] != 0:
                    total += DENSE[j, stage] * (work.slopes[stage, i] - first)
            power /= 2
            at_end += h * total - c[j]
            midway += (h * total - c[j]) * power
            c[j] = h * total
        moved = max(moved, max(abs(at_end), abs(midway)) / work.scale[i])
    return moved


@inlined
def step_error(work: Work, h: float) -> float:
    """The larger of the step's error and its interpolant's, in units of the tolerance; NaN if not finite."""
    fifth = third = interpolant = poison = 0.0
    for i in range(len(work.y)):
        a = b = c = 0.0
        for stage in range(1, STAGES):
            change = work.slopes[stage, i] - work.slopes[0, i]
            a += ERRORS[0, stage] * change
            b += ERRORS[1, stage] * change
            c += ERRORS[2, stage] * change
        weight = h / work.scale[i]
        fifth, third = max(fifth, abs(a) * weight), max(third, abs(b) * weight)
        interpolant = max(interpolant, abs(c) * weight)
        poison += 0.0 * (c + work.ahead[i])
    ratio = 0.1 * third / (fifth + TINY)
    return max(fifth / math.sqrt(1 + ratio * ratio), interpolant) + poison
