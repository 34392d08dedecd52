"""Compiled: watching the functions of events on the state, and carrying out all events that are due."""

import math
from typing import Any

from ..native.jit import call, inlined, inner
from .breakpoints import record_break
from .state import LAG, Breaks, Equation, Events, Past, Stop, Windows, Work
from .tableau import TERMS
from .trial import read_delays

_PILE = 1e6  # in units of the slack: an event that recurs this soon is on its way to recurring at once
_LONGEST_NEXT = 1e3  # times an event's last interval: the next step's first probe must come before it recurs


@inner
def watch(
    equation: Equation,
    past: Past,
    windows: Windows,
    breaks: Breaks,
    events: Events,
    work: Work,
    clock: Any,
    t: float,
    then: float,
) -> tuple[bool, Stop]:
    """Whether any event's function has reached zero at `t`, in the state `work.x`. The delays are read at
    `then`.

    Each event is left with its function's `value`. One whose side is not known takes the side of that.
    """
    stop, crossed = read_delays(equation, past, windows, breaks, work, clock, then), False
    if stop != Stop.NONE:
        return False, stop
    for e in range(len(events.all)):
        event = events.all[e]
        if event.when:
            clock.asked, clock.culprit = t, e
            if call(event.when, t, work.x, work.z[0], equation.params, work.lag):
                return False, Stop.WHEN_FAILED
            event.value = work.lag[0]
            if event.value != event.value:
                return False, Stop.EVENT_NOT_FINITE
            if event.side == 0:
                event.side = (event.value > 0) - (event.value < 0)
            else:
                crossed |= event.side * event.value <= 0
    return crossed, Stop.NONE


@inlined
def note_crossings(events: Events) -> None:
    """Remember which events `watch` has just seen reach zero."""
    for e in range(len(events.all)):
        event = events.all[e]
        event.crossed = event.side != 0 and event.side * event.value <= 0


@inlined
def mark_crossings(events: Events, clock: Any) -> None:
    """Make those events due that crossed, if in their direction."""
    for e in range(len(events.all)):
        event = events.all[e]
        if event.crossed:
            if event.direction != event.side:
                event.due, event.time, clock.due = True, clock.t, True
            event.crossed, event.side, event.reached = False, 0, clock.t


@inner
def fire(
    equation: Equation, past: Past, windows: Windows, breaks: Breaks, events: Events, work: Work, clock: Any
) -> Stop:
    """Carry out what is due now, in the model's order. A jump that takes another event's function across zero
    makes that due in turn.
    """
    while events.times[clock.next_event] <= clock.t + clock.slack:
        event = events.all[events.owners[clock.next_event]]
        event.due, event.time, clock.due = True, events.times[clock.next_event], True
        clock.next_event += 1
    record_break(breaks, clock, 0)
    after = clock.t + 2 * clock.slack  # where the past has a jump, it is read after it
    for e in range(len(events.all)):
        event = events.all[e]
        if not event.due:
            continue
        clock.culprit, interval = e, clock.t - event.last
        if event.when and interval < _PILE * clock.slack:
            return Stop.PILED_UP
        if event.then:
            _stand_still(past, work, clock)
            stop = read_delays(equation, past, windows, breaks, work, clock, after)
            if stop != Stop.NONE:
                return stop
            clock.asked, clock.culprit = event.time, e
            if call(event.then, event.time, work.x, work.z[0], events.vectors[e], work.slope):
                return Stop.THEN_FAILED
            stop = _jump(equation, breaks, work, clock)
            if stop != Stop.NONE:
                return stop
        events.log[clock.logged, 0], events.log[clock.logged, 1] = event.time, e
        clock.logged += 1
        clock.stopped |= event.stop
        event.due, event.last = False, clock.t
        if event.when:
            clock.h = min(clock.h, _LONGEST_NEXT * interval)
    if events.watching:
        _stand_still(past, work, clock)
        _, stop = watch(equation, past, windows, breaks, events, work, clock, clock.t, after)
        if stop != Stop.NONE:
            return stop
    clock.due = False
    note_crossings(events)
    for e in range(len(events.all)):
        if (
            events.all[e].reached == clock.t
        ):  # it is at zero but for rounding, and its own jump does not count
            events.all[e].crossed, events.all[e].side = False, 0
    mark_crossings(events, clock)
    return Stop.NONE


@inlined
def _stand_still(past: Past, work: Work, clock: Any) -> None:
    """Make the step under way one in which nothing moves, for delays that read the present."""
    past.edges[clock.pieces + 1] = clock.t + max(clock.h, 8 * clock.slack)
    for i in range(len(work.y)):
        for j in range(TERMS):
            past.coefficients[clock.pieces, i, j] = 0.0
        past.coefficients[clock.pieces, i, 0] = work.x[i] = work.y[i]


@inlined
def _jump(equation: Equation, breaks: Breaks, work: Work, clock: Any) -> Stop:
    """Take `work.slope` as the new state."""
    for i in range(len(work.y)):
        if not math.isfinite(work.slope[i]):
            return Stop.EVENT_NOT_FINITE
    for i in range(len(work.y)):
        if i < equation.size and abs(work.slope[i]) > 1e3 * abs(work.y[i]):
            work.levels[i].lost = 0.0  # restocked
        work.y[i] = work.slope[i]
    record_break(breaks, clock, breaks.found_depth)
    for k in range(len(equation.kinds)):  # a lag may have leapt over several breakpoints
        if equation.kinds[k] == LAG and not call(
            equation.lags[k], clock.t, work.y, work.z, equation.params, work.lag
        ):
            delayed = clock.t - work.lag[0]
            while breaks.passed[k] < clock.breaks and breaks.times[breaks.passed[k]] <= delayed:
                breaks.passed[k] += 1
            while breaks.passed[k] > 0 and breaks.times[breaks.passed[k] - 1] > delayed:
                breaks.passed[k] -= 1
    return Stop.NONE
