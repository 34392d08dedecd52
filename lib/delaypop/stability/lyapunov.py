"""Lyapunov exponents: the growth rates of tangent vectors that are integrated along with the solution."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Array, positive_integer
from ..integrate.arguments import Settings, check_history, check_settings
from ..integrate.failures import AccuracyWarning
from ..integrate.rows import Row, make_rows
from ..integrate.sweep import Sweep, end_of_transient
from ..integrate.workers import run_jobs
from ..model import Model
from .growth import growth_rates

RTOL = 1e-6  # an average over a finite time is less certain than this


def lyapunov(
    model: Model,
    t_span: Sequence[float],
    history: Any,
    count: int = 1,
    transient: float = 0,
    *,
    rtol: float = RTOL,
    atol: ArrayLike | None = None,
    x0: ArrayLike | None = None,
    **options: Any,
) -> Array:
    """The `count` largest Lyapunov exponents, largest first, averaged over `t_span` after `transient`.

    The average is tapered at both ends, so that on a cycle it does not depend on the phase at which the run
    stops. Over a time T its error is then well below 1 / T, and of the order of 1 / sqrt(T) in chaos.
    The other arguments are those of `solve`. Lag functions and events are refused.
    """
    settings = check_settings(model, t_span, rtol=rtol, atol=atol, **options)
    job = _job(model, settings, count, transient)
    row = Row(model, *check_history(history, x0, len(model.variables), settings.t_start))
    exponents, warning = job(row, lambda: None)
    if warning:
        warnings.warn(warning, AccuracyWarning, stacklevel=2)
    return exponents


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
    atol: ArrayLike | None = None,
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


def _job(model: Model, settings: Settings, count: Any, transient: Any) -> Callable[..., Any]:
    if model.events:
        raise ValueError("lyapunov cannot honour events, and the model has some")
    if model.state_dependent:
        raise ValueError("lyapunov needs constant or distributed delays, but the model has a lag function")
    return partial(
        _exponents, settings, positive_integer("count", count), end_of_transient(settings, transient)
    )


def _exponents(settings: Settings, count: int, after: float, row: Row, check: Callable[[], None]) -> Any:
    if count > len(row.start) and not row.model.windows.any():
        raise ValueError(
            f"count is {count}, but with no delay the model has only {len(row.start)} exponent(s)"
        )
    rates, warning = growth_rates(settings, row, count, after, check)
    return -np.sort(-rates), warning
