"""Lyapunov exponents: the growth rates of tangent vectors that are integrated along with the solution."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Array, positive_integer
from ..integrate.arguments import ATOL, Settings, check_history, check_settings
from ..integrate.fitting import fit_pieces
from ..integrate.history import History, Pieces
from ..integrate.rows import Row, make_rows
from ..integrate.run import Run
from ..integrate.sweep import Sweep, end_of_transient
from ..integrate.tableau import TERMS
from ..integrate.workers import run_jobs
from ..model import Model
from .tangents import with_tangents

RTOL = 1e-6  # an average over a finite time is less certain than this
_SAMPLES_PER_VECTOR = 4  # of the past, on which lengths and angles are measured
_LEAST_SAMPLES = 16
_SPREAD = 4.0  # the vectors are made orthonormal again before their logarithms drift this far apart
_LONGER = 4.0  # at most, from one interval to the next
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def lyapunov(
    model: Model,
    t_span: Sequence[float],
    history: Any,
    count: int = 1,
    transient: float = 0,
    *,
    rtol: float = RTOL,
    atol: ArrayLike = ATOL,
    x0: ArrayLike | None = None,
    **options: Any,
) -> Array:
    """The `count` largest Lyapunov exponents, largest first, averaged over `t_span` after `transient`.

    Their error is of the order of 1 / T for an average over a time T, and 1 / sqrt(T) in chaos.
    The other arguments are those of `solve`. Lag functions are refused.
    """
    settings = check_settings(model, t_span, rtol=rtol, atol=atol, **options)
    job = _job(model, settings, count, transient)
    return job(Row(model, *check_history(history, x0, len(model.variables), settings.t_start)), lambda: None)


def lyapunov_sweep(
    model: Model,
    parameters: Mapping[str, ArrayLike],
    t_span: Sequence[float],
    history: Any,
    count: int = 1,
    transient: float = 0,
    *,
    executor: Any = None,
    rtol: float = RTOL,
    atol: ArrayLike = ATOL,
    x0: ArrayLike | None = None,
    workers: int | None = None,
    progress: bool = True,
    **options: Any,
) -> Sweep:
    """`lyapunov` once per row of parameter values, as `sweep` does; `values` has shape (runs, count)."""
    settings = check_settings(model, t_span, rtol=rtol, atol=atol, **options)
    job = _job(model, settings, count, transient)
    rows = make_rows(model, parameters, history, x0, settings.t_start)
    return Sweep.collect(run_jobs(job, rows, executor, workers, progress), np.full(int(count), np.nan))


def _job(model: Model, settings: Settings, count: Any, transient: Any) -> Callable[..., Array]:
    if model.state_dependent:
        raise ValueError("lyapunov needs constant or distributed delays, but the model has a lag function")
    return partial(
        _exponents, settings, positive_integer("count", count), end_of_transient(settings, transient)
    )


def _exponents(settings: Settings, count: int, after: float, row: Row, check: Callable[[], None]) -> Array:
    size, reach, end = len(row.start), row.model.windows.max(initial=0), settings.control.t_end
    if reach == 0 and count > size:
        raise ValueError(f"count is {count}, but with no delay the model has only {size} exponent(s)")
    run = Run(row.model, settings, *_with_waves(row, settings, count, reach), keep_all=False)
    run.history = row.history  # what the solution in an IntegrationError has as its past
    run.equation = with_tangents(run.equation, run.start)
    ages = np.linspace(0, reach, max(_SAMPLES_PER_VECTOR * count, _LEAST_SAMPLES) if reach else 1)

    t, total, begun = settings.t_start, np.zeros(count), math.nan
    interval = 0.0 if count > 1 else math.inf  # one vector needs only the rescaling that the stepper asks for
    while t < end:
        for _ in run.bursts(min(t + interval, after) if math.isnan(begun) else t + interval):
            check()
        growth = _orthonormalise(run, ages, count)
        elapsed, t = run.clock["t"] - t, float(run.clock["t"])
        if t > begun:
            total += growth
        elif t >= after:
            begun = t
        if count > 1:
            strain = max(np.ptp(growth) / _SPREAD, 1 / _LONGER)
            interval = max(elapsed / strain if elapsed else min(reach, run.clock["h"]), math.ulp(t))
    if t == begun:
        raise ValueError("transient leaves less than one step of t_span to average over")
    return -np.sort(-total / (t - begun))


def _with_waves(row: Row, settings: Settings, count: int, reach: float) -> tuple[History, Array]:
    """The history and start, with `count` independent waves beside them as the first tangent vectors."""
    t, size, control = settings.t_start, len(row.start), settings.control
    index = np.arange(1, count * size + 1)
    # Irregular phases, so that no vector lies in a subspace that a symmetry of the model preserves.
    phases, rates = _GOLDEN_ANGLE * index**2, math.pi * ((index - 1) // size + 0.5) / (reach or 1)
    start = np.concatenate([row.start, np.cos(phases)])
    history = replace(row.history, size=len(start), given=start, computed=())
    if reach == 0:
        return history, start
    given, _ = row.history.pieces(t - reach, t, settings.jumps, control.rtol, control.atol)

    def both(times: Array) -> Array:
        return np.hstack([given(times), np.cos(phases + np.outer(times - t, rates))])

    edges = np.union1d(given.edges, np.linspace(t - reach, t, count + 1))
    fitted = fit_pieces(both, edges, TERMS - 1, lambda error, *_: np.ones(error.shape, bool), len(edges))
    return replace(history, computed=(Pieces.from_chebyshev(*fitted),)), start


def _orthonormalise(run: Run, ages: Array, count: int) -> Array:
    """Replace the tangent vectors by an orthonormal basis of their span. Returns the logarithmic growths."""
    size, t = run.equation.size, run.clock["t"]
    edges, coefficients = run.stored
    values = run.stored(t - ages) if len(ages) > 1 else run.work.y[None]
    vectors = values[:, size:].reshape(len(ages), count, size).transpose(0, 2, 1).reshape(-1, count)
    triangle = np.linalg.qr(vectors, mode="r")
    mixing = np.linalg.inv(triangle).T
    within_reach = coefficients[max(np.searchsorted(edges, t - ages[-1]) - 2, 0) :]
    for tangents in (within_reach[:, size:], run.work.y[None, size:], run.work.first[None, size:]):
        if len(tangents):
            tangents[:] = (mixing @ tangents.reshape(len(tangents), count, -1)).reshape(tangents.shape)
    run.windows.spans[:] = -1  # its running integrals are of the old vectors
    return np.log(np.abs(np.diag(triangle)))
