"""Quick pictures of results, behind their `.plot()` methods. Only those methods import this module."""

from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

if TYPE_CHECKING:
    from .integrate.solution import Solution

_POINTS_PER_STEP = 8  # the solver's steps are too long to be joined by straight lines
_FEWEST_POINTS, _MOST_POINTS = 1000, 50_000


def plot_solution(solution: "Solution", ax: Axes | None = None) -> Axes:
    """Every variable against time."""
    ax = ax or plt.subplots()[1]
    steps, names = len(solution.t) - 1, solution.model.variables
    count = min(max(_POINTS_PER_STEP * steps, _FEWEST_POINTS), _MOST_POINTS)
    times = np.interp(np.linspace(0, steps, count + 1), np.arange(steps + 1), solution.t)
    ax.plot(times, solution(times).T, label=names if len(names) > 1 else names[0])
    ax.set(xlabel="time t", ylabel=", ".join(names) if len(names) < 4 else "state")
    if len(names) > 1:
        ax.legend()
    return ax
