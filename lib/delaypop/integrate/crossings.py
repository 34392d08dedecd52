"""Compiled: the first moment in a step at which a lag leaves its stretch, or an event's function reaches
zero.
"""

import math
from typing import Any

from ..native.jit import inlined, inner
from .events import note_crossings, watch
from .lags import strays
from .lookup import read
from .state import Breaks, Control, Equation, Events, Past, Stop, Windows, Work

EVENT = 2  # in place of a lag's direction
_PROBES = 4  # per step, for lags
_EVENT_PROBES = 10  # and for events; these lie closer towards the step's ends
_FIRST_PROBE, _LEAST_PROBE = 1e-8, 256.0  # of the step, and in units of the slack


@inner
def first_crossing(
    equation: Equation,
    control: Control,
    past: Past,
    windows: Windows,
    breaks: Breaks,
    events: Events,
    work: Work,
    clock: Any,
    t_next: float,
) -> tuple[float, int, Stop]:
    """Probe the trial step, and bisect on its interpolant once a probe has seen a crossing.

    Returns its time; a lag's direction, `EVENT`, or 0 if there is none; and the failure if it is one.
    A lag's index is left in `clock.culprit`.
    """
    h, probe, count = t_next - clock.t, 1, _PROBES
    if events.watching:
        probe, count = (
            0,
            max(_EVENT_PROBES, math.ceil(h / control.pulse * math.pi / 2) if events.use_time else 0),
        )
    inside, outside, earlier, earliest, turn = clock.t, t_next, clock.t, clock.t, math.nan
    found, culprit, failure = 0, -1, Stop.NONE
    while found or probe <= count or turn == turn:
        if found:
            t = (inside + outside) / 2
            if not inside < t < outside:
                break
        else:
            t = turn if turn == turn else _probe_time(events, clock, t_next, probe, count)
        read(past, clock.pieces, t, work.x)
        direction, stop = (
            strays(equation, control, breaks, work, clock, t) if equation.has_lags else (0, Stop.NONE)
        )
        if events.watching and not direction:
            margin = min(2 * clock.slack, h / 2)  # the step's own side of a jump in the past
            then = min(max(t, clock.t + margin), t_next - margin)
            crossed, stop = watch(equation, past, windows, breaks, events, work, clock, t, then)
            if crossed:
                direction = EVENT
                note_crossings(events)
        if stop != Stop.NONE and (stop == Stop.USER_CODE_FAILED or not direction):
            return t, 0, stop
        if direction:
            inside = earliest if t < inside else inside
            outside, found, culprit, failure = t, direction, clock.culprit, stop
        elif found:
            inside = t
        elif turn == turn:
            turn = math.nan
        else:
            earliest, earlier, inside = earlier, inside, t
            turn = _nearest_approach(events, earliest, earlier, t, probe) if events.watching else math.nan
            probe += 1
    clock.culprit = culprit
    return outside, found, failure


@inlined
def _probe_time(events: Events, clock: Any, t_next: float, probe: int, count: int) -> float:
    h = t_next - clock.t
    if not events.watching:
        return t_next - h * (count - probe) / count
    # An event that has just happened is at zero. A moment later it shows which side it leaves by.
    soonest = clock.t + max(_FIRST_PROBE * h, _LEAST_PROBE * clock.slack)
    return min(max(t_next - h * (1 + math.cos(math.pi * probe / count)) / 2, soonest), t_next)


@inlined
def _nearest_approach(events: Events, first: float, second: float, third: float, probe: int) -> float:
    """Where an event's function turned back from zero among the last three probes, by a parabola; or NaN.

    A brief excursion beyond zero would lie there.
    """
    turn, nearest = math.nan, 0.5
    for e in range(len(events.all)):
        event = events.all[e]
        a, b, c = event.earlier, event.previous, event.side * event.value
        event.earlier, event.previous = b, c
        if probe >= 2 and a > b <= c and first < second < third:
            falling, rising = (b - a) / (second - first), (c - b) / (third - second)
            bend = (rising - falling) / (third - first)
            vertex = (first + second) / 2 - falling / (2 * bend)
            least = (b - bend * (second - vertex) ** 2) / max(a, c)
            if least < nearest:
                turn, nearest = vertex, least
    return turn
