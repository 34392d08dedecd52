"""Compiled: pulses and switches in time that nobody declared.

A state at rest takes steps so long that a pulse fits between two stages. So the interpolant of a long step is
held to the equation at evenly spaced times. And a step that fails is searched for a switch, which then
becomes a breakpoint.
"""

import math
from typing import Any

from ..native.jit import call, inlined, inner
from .lookup import read, share, slope
from .state import SLACK, Breaks, Control, Equation, Past, Stop, Windows, Work
from .tableau import END
from .trial import read_delays

_COVERED = 3.0  # in pulses: the stages that a step's error depends on are at most 0.27 of it apart
_DEFECT = 40.0  # tolerances per step: a smooth step that has passed stays well below this
_WORTH_FINDING = 0.1  # tolerances per step
_SMOOTH = 0.125  # a difference that halving has cut to this share is no jump


@inner
def first_overlooked(
    equation: Equation,
    control: Control,
    past: Past,
    windows: Windows,
    breaks: Breaks,
    work: Work,
    clock: Any,
    h: float,
) -> tuple[float, Stop]:
    """How far into a trial step its interpolant first fails the equation; infinity if it does not."""
    count = math.ceil(h / control.pulse) if h > _COVERED * control.pulse else 0
    for probe in range(count):
        t = clock.t + (probe + 0.5) * h / count
        read(past, clock.pieces, t, work.x)
        stop = read_delays(equation, past, windows, breaks, work, clock, t)
        if stop != Stop.NONE:
            return math.inf, stop
        clock.asked, clock.culprit = t, -1
        if call(equation.rhs, t, work.x, work.z[0], equation.vector, work.slope):
            return math.inf, Stop.USER_CODE_FAILED
        clock.evaluations += 1
        theta = share(past, clock.pieces, t)
        for i in range(len(work.y)):
            defect = h * work.slope[i] - slope(past.coefficients, clock.pieces, i, theta)
            if not abs(defect) <= _DEFECT * work.scale[i]:
                return t - clock.t, Stop.NONE
    return math.inf, Stop.NONE


@inner
def find_switch(equation: Equation, work: Work, clock: Any, h: float) -> float:
    """A time within a failed trial at which the right-hand side jumps though the state is held; or
    infinity.
    """
    left, right = clock.t + (2 * clock.slack if clock.at_break else 0.0), work.times[END - 1]
    if _held(equation, work, clock, left, work.ahead) or _held(equation, work, clock, right, work.last):
        return math.inf
    chosen, most = -1, _WORTH_FINDING
    for i in range(len(work.y)):
        change = h * abs(work.last[i] - work.ahead[i]) / work.scale[i]
        if change > most:
            chosen, most = i, change
    if chosen < 0:
        return math.inf
    before, after = work.ahead[chosen], work.last[chosen]
    least = _SMOOTH * abs(after - before)
    while right - left > max(clock.slack, SLACK * abs(right)) / 2:
        middle = (left + right) / 2
        if _held(equation, work, clock, middle, work.slope):
            return math.inf
        if abs(work.slope[chosen] - before) > abs(after - work.slope[chosen]):
            right, after = middle, work.slope[chosen]
        else:
            left, before = middle, work.slope[chosen]
        if not abs(after - before) > least:
            return math.inf
    return right


@inlined
def _held(equation: Equation, work: Work, clock: Any, t: float, out: Any) -> int:
    """The slope at `t` with the state and the past of the step's start. Returns 1 if the user's code
    failed.
    """
    clock.evaluations += 1
    return call(equation.rhs, t, work.y, work.z[0], equation.vector, out)
