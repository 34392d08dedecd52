"""Words for a run that cannot go on."""

from typing import Any

import numpy as np

from ..checks import Array
from ..native.compiled import Function
from .solution import Solution
from .state import CONSTANT, PRESENT, Equation, Stop, Work
from .tableau import END

_GROWN = 1e4  # times the starting size
_DIFFERENCE = 1e-7
_STIFF_PRODUCT = 1.0  # step size times fastest rate; accuracy alone keeps it below this

STIFF = (
    "the equation is stiff: its fastest rate is {rate:.1e}, which holds the steps of this explicit solver "
    "to {h:.1e}. Replace the fast process by its equilibrium, or use a solver for stiff equations"
)


class IntegrationError(RuntimeError):
    """A run that cannot go on. `t` is the time reached, and `solution` the part computed."""

    def __init__(self, t: float, cause: str, solution: Solution) -> None:
        super().__init__(t, cause, solution)
        self.t, self.cause, self.solution = t, cause, solution

    def __str__(self) -> str:
        return f"the run stopped at t = {self.t:.9g}: {self.cause}"


def describe(stop: Stop, clock: Any, y: Array, start: Array) -> str:
    """The likely cause of one of the stepper's failures, at state `y` of a run that began at `start`."""
    delay, largest = f"delays[{clock['culprit']}]", np.abs(y).max()
    if stop == Stop.LAG_NEGATIVE:
        return f"the lag {delay} turns negative, so the equation would need the future"
    if stop == Stop.LAG_TOO_LONG:
        return f"the lag {delay} exceeds the model's max_delay"
    if stop == Stop.CEASED:
        return (
            f"the solution ceases to exist: the delayed time of {delay} has met a jump in the past, "
            "and the equation drives it back there from either side"
        )
    if largest > _GROWN * max(np.abs(start).max(), 1):
        return f"the solution seems to blow up: it has reached {largest:.1e}, and no step is small enough"
    state = np.array2string(y, precision=4, threshold=8)
    if stop == Stop.NOT_FINITE:
        return (
            f"the right-hand side or a lag is not finite (NaN or infinity) at or near the state {state}. "
            "The solution may be leaving the equation's domain; if a population has only been rounded below "
            "zero, pass atol=0"
        )
    return (
        f"the step size fell to {clock['h']:.1e} at the state {state}. The equation may be singular or "
        "very stiff there, or have a jump that is not declared in jumps"
    )


def stiffness(rhs: Function, vector: Array, equation: Equation, clock: Any, work: Work) -> str | None:
    """Words for it if the steps are held down by stability rather than by accuracy."""
    y, z = work.y[: equation.size], work.z[END - 1, :, : equation.size]
    nudges = _DIFFERENCE * np.where(y == 0, 1, np.abs(y))
    shifts = np.vstack([0 * y, np.diag(nudges)])
    # A delay far shorter than the step acts as none.
    instant = np.isin(equation.kinds, (PRESENT, CONSTANT)) & (equation.windows[:, 1] < clock["h"])
    slopes = rhs(clock["t"], y + shifts, z + instant[:, None] * shifts[:, None], vector)
    with np.errstate(all="ignore"):
        jacobian = np.nan_to_num((slopes[1:] - slopes[0]) / nudges[:, None])
    rate = np.abs(np.linalg.eigvals(jacobian)).max()
    return STIFF.format(rate=rate, h=clock["h"]) if rate * clock["h"] > _STIFF_PRODUCT else None
