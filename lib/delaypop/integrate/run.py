"""A run in progress: drives the compiled stepper in short bursts, and looks after its memory."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..checks import Array
from ..model import Model
from ..native import compile_model
from ..native.jit import typed_once
from .arguments import Settings, make_breaks, make_equation, make_windows
from .failures import IntegrationError, describe
from .history import History, Pieces
from .monitor import Monitor
from .schedule import happened, make_events
from .solution import Solution
from .state import CLOCK, LAG, Past, Stop, Work
from .stepper import advance
from .tableau import LANES, TERMS, WIDTH
from .tolerance import TINY, first_levels

# Python sees Ctrl-C only between bursts, so their length in trials is tuned to this many seconds.
_BURST_SECONDS = 0.02
_FIRST_BURST = 8
_BURST_GROWTH = 64
_FIRST_ROOM = 2**20  # bytes
_CACHE_LINE = 64  # bytes
_FIRST_STEP = 0.01  # of the span, at most
_FARTHEST_TRIAL = 8  # in lengths of the stored past: a trial stage that asks for more is retried shorter
_MARGINS = (*0.5 ** np.arange(30), 0.0)


_advance = typed_once(advance)


class Run:
    """One integration. With `keep_all` false, the past that no delay can reach is dropped as it goes.

    The state may be several times as long as the model's, for a caller that puts in its own `equation.rhs`.
    """

    def __init__(
        self, model: Model, settings: Settings, history: History, start: Array, *, keep_all: bool
    ) -> None:
        self.model, self.settings, self.history, self.start = model, settings, history, start
        self.code = compile_model(model)
        self.equation = make_equation(model, self.code)
        self._keep_all, self._trials = keep_all, _FIRST_BURST
        self._history_error: ValueError | None = None
        #: Why the run cannot be trusted from some time on, if so.
        self.warning: str | None = None
        t, size, width, delays = settings.t_start, self.equation.size, len(start), len(model.delays)

        reach = model.windows[self.equation.kinds != LAG].max(initial=0)
        pieces, found = self._history_between(t - reach, t)
        self.events = make_events(model, self.code, settings)
        jumps = np.sort(np.concatenate([settings.jumps, found, self.events.times[:-1]]))
        self.breaks, count = make_breaks(self.equation, history, jumps, t)
        self.windows = make_windows(model, self.code, self.equation, width)
        y, x, first, slope, last, ahead, scale = np.zeros((7, width))
        z, (sums, times, lanes) = np.zeros((LANES, delays, width)), _aligned_zeros(width)
        values = start[:size].tolist()
        levels = first_levels(values, settings.control.atol, continued=bool(history.computed))
        self.work = Work(y, x, z, first, slope, last, sums, times, lanes, ahead, scale, np.zeros(1), levels)
        y[:] = z[:] = start

        self._clocks = np.zeros(1, CLOCK)
        self.clock = clock = self._clocks[0]
        clock["t"], clock["breaks"], clock["at_break"] = t, count, True
        clock["h"] = _FIRST_STEP * (settings.control.t_end - t)
        clock["switch"], clock["largest"] = math.inf, max(map(abs, values)) or 1.0
        self.monitor = Monitor(self)
        self.past = Past(np.array([t]), np.empty((0, width, TERMS)), np.zeros((delays, 2), np.int64))
        self._move(0, min(_FIRST_ROOM, settings.max_memory) // self._piece_bytes(), pieces)
        self.code.try_once(t, start[:size])
        for k, delayed in self._delayed_times().items():
            self.breaks.passed[k] = np.searchsorted(self.breaks.times[:count], delayed, "right")

    @property
    def stored(self) -> Pieces:
        """The past now in memory. These are views, valid until the next burst."""
        count = self.clock["pieces"]
        return Pieces(self.past.edges[: count + 1], self.past.coefficients[:count])

    @property
    def tolerance(self) -> tuple[float, Array]:
        """The relative tolerance, and each variable's absolute one as it stands."""
        levels = self.work.levels
        return self.settings.control.rtol, levels["floor"] + levels["noise"] * self.clock["h"] + TINY

    def bursts(self, until: float = math.inf) -> Iterator[None]:
        """Run to the end, or just past `until`, yielding whenever there are new steps to read."""
        while True:
            began = time.perf_counter()
            arrays = (
                self.equation,
                self.settings.control,
                self.past,
                self.windows,
                self.breaks,
                self.events,
                self.work,
            )
            stop = Stop(_advance(*arrays, self._clocks, until, self._trials))
            if stop == Stop.NONE:
                pace = self._trials * _BURST_SECONDS / max(time.perf_counter() - began, 1e-9)
                self._trials = max(int(min(pace, _BURST_GROWTH * self._trials)), 1)
            yield
            if stop == Stop.REGROWN:
                self.monitor.judge_regrowth()
            elif stop == Stop.STEP_TOO_SMALL and self.monitor.allow_for_noise():
                self.clock["h"] = _FIRST_STEP * (self.settings.control.t_end - self.clock["t"])
            elif stop > Stop.NEEDS_HISTORY:
                raise self._failure(stop)
            if stop == Stop.FINISHED:
                return
            if stop == Stop.REVIEW and (cause := self.monitor.review()):
                raise self._error(cause)
            if stop == Stop.NEEDS_ROOM:
                self._make_room()
            elif stop == Stop.NEEDS_HISTORY:
                self._extend_history()

    def finish(self, until: float = math.inf) -> None:
        for _ in self.bursts(until):
            pass

    def solution(self) -> Solution:
        """What has been computed and is still in memory. The run must not go on afterwards."""
        size, count = self.equation.size, self.clock["breaks"]
        edges, coefficients = self.stored.between(self.settings.t_start, math.inf)
        steps = Pieces(edges, coefficients[:, :size])
        if 2 * len(steps.edges) < len(self.past.edges):  # or a view would hold on to the spare room
            steps = Pieces(steps.edges.copy(), steps.coefficients.copy())
        past = self.history.first(size)
        history = replace(
            past,
            computed=(*past.computed, steps) if len(steps.edges) > 1 else past.computed,
            break_times=self.breaks.times[:count].copy(),
            break_depths=self.breaks.depths[:count].copy(),
        )
        return Solution(
            self.model,
            history,
            steps,
            self.work.y[:size],
            int(self.clock["evaluations"]),
            whole=edges[0] == self.settings.t_start,
            events=happened(self.events, self.clock["logged"]),
            tolerance=self.tolerance,
            warning=self.warning,
            settings=self.settings,
        )

    def _error(self, cause: str) -> IntegrationError:
        cause += f". Before that, {self.warning}" if self.warning else ""
        return IntegrationError(float(self.clock["t"]), cause, self.solution())

    def _failure(self, stop: Stop) -> Exception:
        size, k = self.equation.size, int(self.clock["culprit"])
        functions = {
            Stop.USER_CODE_FAILED: self.code.lags,
            Stop.WHEN_FAILED: self.code.whens,
            Stop.THEN_FAILED: self.code.thens,
        }
        if stop in functions:
            function = self.code.rhs if k < 0 else functions[stop][k]
            return function.explain(
                float(self.clock["asked"]), self.work.x[:size], self.work.z[self.clock["lane"], :, :size]
            )
        if stop == Stop.STEP_TOO_SMALL and self._history_error:
            return self._error(f"a lag reaches back to where {self._history_error}")
        stuck = self.monitor.threshold() if stop == Stop.STEP_TOO_SMALL else None
        return self._error(stuck or describe(stop, self.clock, self.work.y[:size], self.start[:size]))

    def _piece_bytes(self) -> int:
        return 8 * (1 + len(self.work.y) * (TERMS + len(self.windows.sums)))

    def _make_room(self) -> None:
        if self.clock["logged"] + len(self.events.all) > len(self.events.log):
            if self._keep_all:
                self.events = self.events._replace(log=np.tile(self.events.log, (2, 1)))
            else:
                self.clock["logged"] = 0
            return
        if self.clock["breaks"] + 2 >= len(self.breaks.times):
            times, depths = np.tile(self.breaks.times, 2), np.tile(self.breaks.depths, 2)
            self.breaks = self.breaks._replace(times=times, depths=depths)
            return
        reach = math.inf if self._keep_all else self.model.windows.max(initial=0)
        dropped = max(int(np.searchsorted(self.stored.edges, self.clock["t"] - reach)) - 2, 0)
        kept, limit = self.clock["pieces"] - dropped, self.settings.max_memory
        capacity = min(max(2 * kept, len(self.past.coefficients)), limit // self._piece_bytes())
        if capacity < kept + 2:
            advice = "raise that limit, or use sweep, which keeps only the past that bounded delays need"
            raise self._error(
                f"its past fills max_memory = {limit} bytes; {self.monitor.obstacle() or advice}"
            )
        self._move(dropped, capacity)

    def _move(self, dropped: int, capacity: int, earlier: Pieces | None = None) -> None:
        """Move the past to new arrays, less its first `dropped` pieces or with `earlier` ones before it."""
        added = 0 if earlier is None else len(earlier.coefficients)
        old, width = self.stored, len(self.work.y)
        count = added + len(old.coefficients) - dropped
        capacity = max(capacity, count + 2)
        edges, coefficients = np.empty(capacity + 1), np.empty((capacity, width, TERMS))
        edges[added : count + 1], coefficients[added:count] = old.edges[dropped:], old.coefficients[dropped:]
        if earlier is not None:
            edges[:added], coefficients[:added] = earlier.edges[:-1], earlier.coefficients
        self.past = Past(edges, coefficients, np.maximum(self.past.cursors + (added - dropped), 0))
        self.clock["pieces"] = count

        if not len(self.windows.sums):
            return
        sums, spans = np.empty((len(self.windows.sums), capacity + 1, width)), self.windows.spans
        for row, (first, pivot, last) in enumerate(spans.tolist()):
            spans[row] = -1
            if pivot >= dropped:
                first, shift = max(first, dropped), added - dropped
                sums[row, first + shift : last + shift + 1] = self.windows.sums[row, first : last + 1]
                spans[row] = first + shift, pivot + shift, last + shift
        self.windows = self.windows._replace(sums=sums)

    def _history_between(self, start: float, end: float) -> tuple[Pieces, Array]:
        pieces, found = self.settings.fit(self.history, start, end)
        self.history = self.history.remembering(pieces)
        return pieces, found

    def _delayed_times(self) -> dict[int, float]:
        t, x = self.clock["t"], self.work.y[None, : self.equation.size]
        return {k: t - self.code.lag(k, t, x, self.model.vector)[0] for k in self.code.lags}

    def _add_early_breaks(self, found: Array) -> None:
        """Take in jumps found in a part of the history that only a lag can reach."""
        breaks = self.breaks
        places = np.searchsorted(breaks.times[: self.clock["breaks"]], found)
        times, depths = np.insert(breaks.times, places, found), np.insert(breaks.depths, places, breaks.depth)
        self.breaks = breaks._replace(times=times, depths=depths, pending=breaks.pending + len(found))
        self.clock["breaks"] += len(found)
        for k, delayed in self._delayed_times().items():
            breaks.passed[k] += np.count_nonzero(found <= delayed)

    def _extend_history(self) -> None:
        """Serve a lag that reaches behind the stored past, with as much margin as the history allows."""
        clock, earliest = self.clock, self.past.edges[0]
        asked = float(clock["asked"])
        if not clock["has_slope"] or earliest - asked < _FARTHEST_TRIAL * (
            clock["t"] + clock["h"] - earliest
        ):
            for margin in _MARGINS:
                start = asked - margin * (self.settings.t_start - asked)
                try:
                    with np.errstate(all="ignore"):
                        self.history(np.array([start]))
                        pieces, found = self._history_between(start, earliest)
                except ValueError as error:
                    self._history_error = error
                else:
                    self._history_error = None
                    self._add_early_breaks(found)
                    return self._move(0, len(self.past.coefficients) + len(pieces.coefficients), pieces)
        if self._history_error and not clock["has_slope"]:
            raise self._history_error
        clock["h"] = (self.past.edges[clock["pieces"] + 1] - clock["t"]) / 2
        if clock["h"] < 4 * clock["slack"]:
            raise self._failure(Stop.STEP_TOO_SMALL)


def _aligned_zeros(width: int) -> tuple[Array, Array, Array]:
    """`Work.sums`, `times` and `lanes`, whose rows fill whole cache lines and here start on one.

    A vector store across two lines holds up the load that follows it.
    """
    spare = np.zeros(width * (WIDTH + LANES) + LANES + _CACHE_LINE)
    first = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    second, third = first + width * WIDTH, first + width * WIDTH + LANES
    lanes = spare[third : third + width * LANES].reshape(width, LANES)
    return spare[first:second].reshape(width, WIDTH), spare[second:third], lanes
