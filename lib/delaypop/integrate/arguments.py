"""From a user's arguments to the stepper's arrays."""

import dis
import math
import sys
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType
from typing import Any

import numpy as np

from ..checks import Array, interval, positive_integer, real_array, real_number, state_vector, suggest
from ..model import Distributed, Model, check_model
from ..native import Compiled
from .breakpoints import tracking_depth
from .history import History, Pieces
from .kernels import kernel_table
from .solution import Solution
from .state import CONSTANT, KERNEL, LAG, PRESENT, WINDOW, Breaks, Control, Equation, Windows

RTOL = 1e-8
MAX_STEPS = 50_000_000
MAX_MEMORY = 1_000_000_000
_LEAST_RTOL = 1e-14  # rounding errors are larger than anything less
_SPARE_BREAKS = 64
_PULSE = 0.99e-4  # of the span: a pulse of 1/10,000 holds a probe, whichever of its ends belong to it
_MOST_PROBES = 1e9
_PROBES_PER_STEP = 1e5  # at most, since Ctrl-C is not seen within a step
_GRAIN = 32 * sys.float_info.epsilon  # of the times' size: twice the shortest step
_NO_INDICES = np.zeros((0, 2), np.int64)
_NO_WINDOWS = Windows(
    _NO_INDICES,
    np.zeros((0, 0, 0)),
    _NO_INDICES,
    _NO_INDICES,
    np.zeros((0, 2)),
    np.zeros((0, 0, 0)),
    np.zeros((0, 0)),
)


@dataclass(frozen=True)
class Settings:
    """The checked arguments that all runs of a sweep share."""

    t_start: float
    control: Control
    jumps: Array
    max_steps: int
    max_memory: int

    def fit(self, history: History, start: float, end: float) -> tuple[Pieces, Array]:
        """`history.pieces` to these tolerances."""
        control = self.control
        return history.pieces(start, end, self.jumps, control.rtol, None if control.grain else control.atol)


def check_settings(
    model: Model,
    t_span: Any,
    *,
    rtol: Any = RTOL,
    atol: Any = None,
    jumps: Any = (),
    max_step: Any = math.inf,
    min_pulse: Any = None,
    max_steps: Any = MAX_STEPS,
    max_memory: Any = MAX_MEMORY,
    **unknown: Any,
) -> Settings:
    for name in unknown:
        raise TypeError(f"unknown option {name!r}; {suggest(name, check_settings.__kwdefaults__ or ())}")
    check_model(model)
    t_start, t_end = interval("t_span", t_span)
    absolute = (
        np.zeros(len(model.variables)) if atol is None else state_vector("atol", atol, len(model.variables))
    )
    if min(absolute.tolist()) < 0:
        raise ValueError(f"atol must not be negative, but is {atol!r}")
    grain = _GRAIN * max(abs(t_start), abs(t_end)) if atol is None else 0.0
    pulse = _PULSE * (t_end - t_start) if min_pulse is None else 0.99 * _length("min_pulse", min_pulse)
    if pulse * _MOST_PROBES < t_end - t_start:
        raise ValueError(
            f"min_pulse must be over {1 / _MOST_PROBES:g} of t_span, not {min_pulse!r}; declare jumps instead"
        )
    longest = min(_length("max_step", max_step), pulse * _PROBES_PER_STEP)
    return Settings(
        t_start,
        Control(t_end, real_number("rtol", rtol, _LEAST_RTOL), absolute, longest, grain, pulse),
        np.unique(times) if (times := real_array("jumps", jumps)).size else np.empty(0),
        positive_integer("max_steps", max_steps),
        positive_integer("max_memory", max_memory),
    )


def _length(name: str, given: Any) -> float:
    length = math.inf if isinstance(given, float) and given == math.inf else real_number(name, given)
    if length <= 0:
        raise ValueError(f"{name} must be positive, not {given!r}")
    return length


def check_history(given: Any, x0: Any, size: int, t_start: float) -> tuple[History, Array]:
    """The past up to `t_start`, and the state there."""
    if isinstance(given, Solution):
        if len(given.y) != size:
            raise ValueError(f"history is a solution of {len(given.y)} variables, but the model has {size}")
        try:
            start = given(t_start)
        except ValueError:
            raise ValueError(
                f"history is a solution on [{given.t[0]:g}, {given.t[-1]:g}], "
                f"but t_span starts at {t_start:g}"
            ) from None
        history = given.history.until(t_start)
    else:
        history = History(size, given if callable(given) else state_vector("history", given, size))
        if not callable(history.given):
            start = history.given.copy()
        else:
            start = history(np.array([t_start]))[0] if x0 is None else np.empty(size)
    return history, start if x0 is None else state_vector("x0", x0, size)


def make_equation(model: Model, code: Compiled) -> Equation:
    kinds, lags = np.zeros((2, len(model.delays)), np.int64)
    for k, (delay, (lower, upper)) in enumerate(zip(model.delays, model.windows, strict=True)):
        if k in code.lags:
            kinds[k], lags[k] = LAG, code.lags[k].address
        elif isinstance(delay, Distributed):
            kinds[k] = KERNEL if k in code.kernels and lower < upper else WINDOW
        else:
            kinds[k] = CONSTANT if upper > 0 else PRESENT
    shortest = float(model.windows[kinds != PRESENT, 0].min(initial=math.inf))
    size, params = len(model.variables), model.vector.copy()
    timed = any(uses_time(function) for function in (model.rhs, *filter(callable, model.delays)))
    return Equation(
        code.rhs.address, params, params, kinds, model.windows, lags, size, shortest, bool(code.lags), timed
    )


def uses_time(function: Any) -> bool:
    """Whether a model's function so much as mentions its first argument."""
    code = getattr(getattr(function, "py_func", function), "__code__", None)
    return code is None or not code.co_argcount or _mentions_first(code)


@lru_cache(256)
def _mentions_first(code: CodeType) -> bool:
    # Since Python 3.13 one instruction can name two variables.
    named = (each.argval for each in dis.get_instructions(code) if each.opcode not in dis.hasconst)
    return any(code.co_varnames[0] in (names if isinstance(names, tuple) else [names]) for names in named)


def make_windows(model: Model, code: Compiled, equation: Equation, width: int) -> Windows:
    """With no room for sums yet. `width` is the length of the state."""
    if not any(isinstance(delay, Distributed) for delay in model.delays):
        return _NO_WINDOWS
    slots, shapes = np.zeros((2, len(model.delays), 2), np.int64)
    plain = np.flatnonzero(equation.kinds == WINDOW)
    slots[plain, 0] = np.arange(len(plain))
    tables = {k: kernel_table(model, k, code) for k in code.kernels if equation.kinds[k] == KERNEL}
    count = 0
    for k, table in tables.items():
        slots[k], shapes[k] = (count, count + len(table.coefficients)), table.coefficients.shape[1:]
        count = slots[k, 1]
    terms, entries = shapes.max(axis=0, initial=0)
    panels, kernels = np.empty((count, 2)), np.zeros((count, terms, entries))
    for k, table in tables.items():
        rows = slice(*slots[k])
        panels[rows, 0], panels[rows, 1] = table.edges[:-1], table.edges[1:]
        kernels[rows, : shapes[k, 0], : shapes[k, 1]] = table.coefficients
    sums, spans = np.empty((len(plain), 0, width)), np.full((len(plain), 3), -1, np.int64)
    return Windows(slots, sums, spans, shapes, panels, kernels, np.empty((terms + 1, width)))


def make_breaks(equation: Equation, history: History, jumps: Array, t_start: float) -> tuple[Breaks, int]:
    """The breakpoints up to the start, from earlier runs and from `jumps`, and how many those are."""
    offsets = np.array(sorted(set(equation.windows[equation.kinds != LAG].ravel().tolist()) - {0.0}))
    carriers = len(offsets) + int(np.count_nonzero(equation.lags))
    depth = tracking_depth(carriers, len(jumps) + 1)
    known = dict(zip(history.break_times.tolist(), history.break_depths.tolist(), strict=True))
    known |= dict.fromkeys([*jumps[jumps < t_start].tolist(), t_start], depth)
    count, reach = len(known), equation.windows.max(initial=0)
    times, depths = np.zeros(count + _SPARE_BREAKS), np.zeros(count + _SPARE_BREAKS, np.int64)
    times[:count], depths[:count] = zip(*sorted(known.items()), strict=True)
    # Those out of every delay's reach go, or each restart would carry all the earlier ones along.
    old = int(np.searchsorted(times[:count], t_start - reach))
    pending, (passed, headings) = (
        np.zeros(len(offsets), np.int64),
        np.zeros((2, len(equation.kinds)), np.int64),
    )
    later = np.append(jumps[jumps > t_start], math.inf)
    breaks = Breaks(
        times[old:], depths[old:], offsets, pending, passed, headings, later, depth, tracking_depth(carriers)
    )
    return breaks, count - old
