"""Compiled: delays that depend on time and state.

During a step a lag reads only the smooth stretch of the past in which it began, extended beyond its ends.
So the step sees a smooth equation. If the delayed time has left that stretch, the step is cut short at the
moment it did, which is found on the interpolant, and that moment is a new breakpoint.
"""

from typing import Any

from ..checks import Array
from ..native.jit import call, inlined
from .breakpoints import record_break
from .lookup import locate, read
from .state import LAG, Breaks, Control, Equation, Past, Stop, Work

_MAX_STALLS = 16  # per delay


@inlined
def read_lag(
    equation: Equation, past: Past, breaks: Breaks, work: Work, clock: Any, k: int, t: float, out: Array
) -> Stop:
    """Write the delayed state to `out`, for the stage at time `t`."""
    clock.asked, clock.culprit = t, k
    if call(equation.lags[k], t, work.x, work.z, equation.params, work.lag):
        return Stop.USER_CODE_FAILED
    lag = work.lag[0]
    if lag - lag != 0:  # not finite, which makes the trial step fail
        for i in range(len(work.x)):
            out[i] = lag - lag
        return Stop.NONE
    # A stage is too rough a guess to judge a lag by; `first_crossing` does that on the accepted step.
    when = anchor = t - min(max(lag, 0.0), equation.windows[k, 1])
    passed = breaks.passed[k]
    if passed < clock.breaks:
        anchor = min(anchor, breaks.times[passed] - 2 * clock.slack)
    if passed > 0:
        anchor = max(anchor, breaks.times[passed - 1] + 2 * clock.slack)
    if anchor < past.edges[0]:
        clock.asked = anchor
        return Stop.NEEDS_HISTORY
    read(past, locate(past, clock, k, 0, anchor), when, out)
    return Stop.NONE


@inlined
def cross(equation: Equation, breaks: Breaks, clock: Any, direction: int, stalled: bool) -> Stop:
    """Move the lag `clock.culprit` on to its next stretch."""
    k = clock.culprit
    crossed = breaks.passed[k] if direction > 0 else breaks.passed[k] - 1
    breaks.passed[k] += direction
    record_break(breaks, clock, breaks.depths[crossed] - 1)
    # If each side of a jump sends the delayed time straight back to the other, no solution goes on.
    # Breakpoints that lie close together and are passed one after another are no sign of that.
    clock.stalls = clock.stalls + (direction == -breaks.headings[k]) if stalled else 0
    breaks.headings[k] = direction
    return Stop.CEASED if clock.stalls > _MAX_STALLS * len(equation.kinds) else Stop.NONE


@inlined
def strays(
    equation: Equation, control: Control, breaks: Breaks, work: Work, clock: Any, t: float
) -> tuple[int, Stop]:
    """The direction in which a lag has left its stretch or its bounds in the state `work.x`, or 0."""
    allowance = 0.0
    for i in range(equation.size):
        allowance = max(allowance, control.atol[i] + control.rtol * max(abs(work.x[i]), 1.0))
    for k in range(len(equation.kinds)):
        if equation.kinds[k] != LAG:
            continue
        clock.asked, clock.culprit = t, k
        if call(equation.lags[k], t, work.x, work.z, equation.params, work.lag):
            return 1, Stop.USER_CODE_FAILED
        lag, passed = work.lag[0], breaks.passed[k]
        if lag < -allowance - clock.slack:
            return 1, Stop.LAG_NEGATIVE
        if lag > equation.windows[k, 1] + allowance + clock.slack:
            return 1, Stop.LAG_TOO_LONG
        if passed < clock.breaks and t - lag > breaks.times[passed] + clock.slack:
            return 1, Stop.NONE
        if passed > 0 and t - lag < breaks.times[passed - 1] - clock.slack:
            return -1, Stop.NONE
    return 0, Stop.NONE
