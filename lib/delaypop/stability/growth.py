"""The mean growth rates of tangent vectors along a run: what Lyapunov exponents and invasion rates share."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..checks import Array
from ..integrate.arguments import Settings
from ..integrate.fitting import fit_pieces
from ..integrate.history import History, Pieces
from ..integrate.rows import Row
from ..integrate.run import Run
from ..integrate.tableau import TERMS
from .tangents import Invader, jumping_with, with_tangents

_SAMPLES_PER_VECTOR = 4  # of the past, on which lengths and angles are measured
_LEAST_SAMPLES = 16
_FEW_AGES = (0.382, 1.0)  # of the longest delay, for a single vector; uneven, so that no wave fits between
_STEPS_APART = 3  # at which several vectors are measured, which costs more than a step
_SPREAD = 4.0  # the vectors are made orthonormal again before their logarithms drift this far apart
_LONGER = 4.0  # at most, from one interval to the next
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_APART = 1e-11  # of its length: a vector this near the span of the others differs from it by rounding
_BATCH = 5000  # points that are weighed at once
_TAPER = 0.25  # of the time averaged over, at each end


class _MeanSlope:
    """The slope of a broken line between the times `start` and `end`, with less weight towards both.

    On a spiky cycle the logarithm of a tangent's length swings by a hundred. A plain mean would keep that
    swing, divided by the time, as its error.
    """

    def __init__(self, start: float, end: float) -> None:
        self._start, self._length = start, end - start
        self._waiting: list[tuple[Array, Array]] = []
        self._count, self._mean = 0, 0.0

    def extend(self, times: Array, values: Array) -> None:
        self._waiting.append((times.copy(), values))
        self._count += len(times)
        if self._count > _BATCH:
            self.mean()

    def mean(self) -> float:
        times, values = map(np.concatenate, zip(*self._waiting, strict=True))
        share = np.clip((times - self._start) / self._length, 0, 1)
        # The integral of a weight that rises as a squared sine, stays at 1 and falls likewise.
        nearer = np.minimum(share, 1 - share)
        rising = np.minimum(nearer, _TAPER)
        mass = nearer - rising / 2 - _TAPER / math.tau * np.sin(math.pi * rising / _TAPER)
        weights = np.diff(np.where(share < 0.5, mass, 1 - _TAPER - mass)) / (1 - _TAPER)
        slopes = np.diff(values) / np.maximum(np.diff(times), np.finfo(float).tiny ** 0.5)
        # Added one by one, so that the sum does not depend on where the run was paused.
        self._mean = float(np.cumsum(np.append(self._mean, weights * slopes))[-1])
        self._waiting, self._count = [(times[-1:], values[-1:])], 0
        return self._mean


def growth_rates(
    settings: Settings,
    row: Row,
    count: int,
    after: float,
    check: Callable[[], None] = lambda: None,
    invader: Invader | None = None,
) -> tuple[Array, str | None]:
    """The rates of `count` vectors that are kept orthogonal, from the time `after` on; and the run's
    warning.
    """
    t, end, size = settings.t_start, settings.control.t_end, len(row.start)
    reach = row.model.windows[np.isfinite(row.model.windows)].max(initial=0)
    run = Run(row.model, settings, *_with_waves(row, settings, count, reach, invader), keep_all=False)
    run.equation = with_tangents(run.equation, run.start, invader)
    run.events = jumping_with(run.events, run.equation)
    ages = np.linspace(0, reach, max(_SAMPLES_PER_VECTOR * count, _LEAST_SAMPLES) if reach else 1)

    slopes, total, read = [_MeanSlope(after, end) for _ in range(count)], np.zeros(count), t
    if count == 1:
        slopes[0].extend(np.array([t]), np.log(np.abs(run.start[size:]).max(keepdims=True)))
        # An invader is a population, which does not swing through zero.
        measure = partial(_length_since, ages=reach * np.array(() if invader else _FEW_AGES))
    else:
        measure = partial(_lengths_since, ages=ages)
    interval = 0.0 if count > 1 else math.inf  # one vector needs only the rescaling that the stepper asks for
    while t < end and not run.clock["stopped"]:
        for _ in run.bursts(t + interval):
            check()
            if run.clock["t"] > read:
                times, lengths = measure(run, read)
                logarithms, read = total + np.log(np.maximum(lengths, np.finfo(float).tiny)), run.clock["t"]
                for slope, column in zip(slopes, logarithms.T, strict=True):
                    slope.extend(times, column)
        if count == 1 and run.clock["t"] >= end:
            break
        growth = _orthonormalise(run, ages, count)
        elapsed, t, total = run.clock["t"] - t, float(run.clock["t"]), total + growth
        if count > 1:
            for slope, logarithm in zip(slopes, total, strict=True):
                slope.extend(np.array([t]), np.array([logarithm]))
            strain = max(np.ptp(growth) / _SPREAD, 1 / _LONGER)
            interval = max(elapsed / strain if elapsed else min(reach, run.clock["h"]), math.ulp(t))
    if run.stored.edges[-2] < after:
        raise ValueError("transient leaves less than one step of t_span to average over")
    return np.array([slope.mean() for slope in slopes]), run.warning


def _with_waves(
    row: Row, settings: Settings, count: int, reach: float, invader: Invader | None
) -> tuple[History, Array]:
    """The history and start, with `count` independent waves beside them as the first tangent vectors."""
    t, size = settings.t_start, len(row.start)
    index = np.arange(1, count * size + 1)
    # Irregular phases, so that no vector lies in a subspace that a symmetry of the model preserves.
    phases, rates = _GOLDEN_ANGLE * index**2, math.pi * ((index - 1) // size + 0.5) / (reach or 1)
    if invader:  # a population: level and positive
        phases, rates = 0 * phases, 0 * rates
    heights = invader.variables if invader else 1
    start = np.concatenate([row.start, heights * np.cos(phases)])

    def unbounded(t: float) -> Array:  # for a lag that reads further back than any bound says
        return np.append(row.history(np.array([t])), start[size:])

    history = replace(
        row.history,
        size=len(start),
        given=unbounded if row.model.state_dependent else start,
        computed=(),
        fitted=0,
    )
    if reach == 0:
        return history, start
    given, _ = settings.fit(row.history, t - reach, t)

    def both(times: Array) -> Array:
        return np.hstack([given(times), heights * np.cos(phases + np.outer(times - t, rates))])

    edges = np.union1d(given.edges, np.linspace(t - reach, t, count + 1))
    fitted = fit_pieces(both, edges, TERMS - 1, lambda error, *_: np.ones(error.shape, bool), len(edges))
    return replace(history, computed=(Pieces.from_chebyshev(*fitted),)), start


def _length_since(run: Run, t: float, ages: Array) -> tuple[Array, Array]:
    """The ends of the steps after `t`, and there a single vector's length, of shape (m, 1).

    That is from its largest component now and at these `ages`: the present alone can swing through zero.
    """
    (edges, coefficients), size = run.stored, run.equation.size
    first = edges.searchsorted(t) + 1
    present = np.vstack([coefficients[first:, size:, 0], run.work.y[size:]])
    past = run.stored((edges[first:] - ages[:, None]).ravel())[:, size:]
    largest = np.abs(np.vstack([present, past]).T.copy()).max(axis=0).reshape(-1, len(present))
    return edges[first:], np.linalg.norm(largest, axis=0)[:, None]


def _lengths_since(run: Run, t: float, ages: Array) -> tuple[Array, Array]:
    """Some ends of steps after `t`, and there each vector's length across the earlier ones: shape (m, count).

    The lengths swing within a cycle, and the mean needs them far more often than they are made orthonormal.
    """
    edges = run.stored.edges
    first = edges.searchsorted(t) + 1
    step = run.clock["steps"] - (len(edges) - 1 - first)  # so that the choice does not depend on the bursts
    times = edges[first + -step % _STEPS_APART :: _STEPS_APART]
    return times, np.abs(np.diagonal(_triangles(run, times, ages), axis1=1, axis2=2))


def _triangles(run: Run, times: Array, ages: Array) -> Array:
    """Per time, the R of the vectors' QR factors, on the past at these `ages`; shape (m, count, count)."""
    size = run.equation.size
    count = len(run.start) // size - 1
    values = run.stored((times[:, None] - ages).ravel())[:, size:].reshape(len(times), len(ages), count, size)
    vectors = values.transpose(0, 1, 3, 2).reshape(len(times), len(ages) * size, count)
    return np.asarray(np.linalg.qr(vectors, mode="r"))


def _orthonormalise(run: Run, ages: Array, count: int) -> Array:
    """Replace the tangent vectors by an orthonormal basis of their span. Returns the logarithmic growths."""
    size, t = run.equation.size, run.clock["t"]
    edges, coefficients = run.stored
    if len(ages) > 1:
        triangle = _triangles(run, np.array([t]), ages)[0]
    else:
        triangle = np.linalg.qr(run.work.y[size:].reshape(count, size).T, mode="r")
    merged = np.flatnonzero(np.abs(np.diag(triangle)) < _APART * np.abs(triangle).max(axis=0))
    if len(merged):
        run.clock["has_slope"] = False  # mixed, it would be all rounding
        run.warning = run.warning or (
            f"tangent vector {merged[0] + 1} collapsed onto the others within one step, at t = {t:.6g}, so "
            f"from the exponent of that rank on they are only upper bounds. Ask for count={merged[0]}"
        )
    mixing = np.linalg.inv(triangle).T
    within_reach = coefficients[max(np.searchsorted(edges, t - run.model.reach) - 2, 0) :]
    for tangents in (within_reach[:, size:], run.work.y[None, size:], run.work.first[None, size:]):
        if len(tangents):
            tangents[:] = (mixing @ tangents.reshape(len(tangents), count, -1)).reshape(tangents.shape)
    run.windows.spans[:] = -1  # its running integrals are of the old vectors
    return np.log(np.abs(np.diag(triangle)))
