"""One initial-value problem."""

import math
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..model import Model
from .arguments import ATOL, MAX_MEMORY, MAX_STEPS, RTOL, check_history, check_settings
from .run import Run
from .solution import Solution


def solve(
    model: Model,
    t_span: Sequence[float],
    history: Any,
    *,
    rtol: float = RTOL,
    atol: ArrayLike = ATOL,
    x0: ArrayLike | None = None,
    jumps: ArrayLike = (),
    max_step: float = math.inf,
    max_steps: int = MAX_STEPS,
    max_memory: int = MAX_MEMORY,
) -> Solution:
    """Integrate `model` over `t_span = (start, end)`.

    Parameters
    ----------
    history : the solution before the start: a number, a vector of shape (n,), any Python function of t,
        or an earlier `Solution` that covers the start. A function whose attribute `vectorized` is true is
        called with m times at once, which is quicker, and returns shape (n, m).
    rtol, atol : each step's error in component i is held below `atol[i] + rtol * |x[i]|`, between the step's
        ends too. With `atol=0` a population keeps its relative accuracy however small it gets.
    x0 : the state at the start, where it differs from the history.
    jumps : times at which the history or the right-hand side is not smooth.
    max_step : the longest step, for forcing so brief that a step could pass over it.
    max_steps, max_memory : limits on the number of steps and on the bytes of stored past.

    Raises
    ------
    IntegrationError : if the run cannot go on. Its `.solution` is the part computed.
    """
    settings = check_settings(
        model,
        t_span,
        rtol=rtol,
        atol=atol,
        jumps=jumps,
        max_step=max_step,
        max_steps=max_steps,
        max_memory=max_memory,
    )
    run = Run(
        model, settings, *check_history(history, x0, len(model.variables), settings.t_start), keep_all=True
    )
    run.finish()
    return run.solution()
