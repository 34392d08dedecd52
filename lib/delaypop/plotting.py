"""Quick pictures of results, behind their `.plot()` methods. Only those methods import this module."""

from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

if TYPE_CHECKING:
    from .integrate.solution import Solution
    from .stability.branch import Branch
    from .stability.orbit import Orbit
    from .stability.orbit_branch import OrbitBranch

_POINTS_PER_STEP = 8  # the solver's steps are too long to be joined by straight lines
_FEWEST_POINTS, _MOST_POINTS = 1000, 50_000
_MARKS = {
    "hopf": ("Hopf", "o"),
    "fold": ("fold", "s"),
    "transcritical": ("transcritical", "D"),
    "period_doubling": ("period doubling", "^"),
    "torus": ("torus", "*"),
}


def plot_solution(solution: "Solution", ax: Axes | None = None) -> Axes:
    """Every variable against time."""
    return _time_series(solution, ax)


def plot_orbit(orbit: "Orbit", ax: Axes | None = None) -> Axes:
    """Every variable over one period."""
    return _time_series(orbit, ax)


def _time_series(solution: "Solution | Orbit", ax: Axes | None) -> Axes:
    ax = ax or plt.subplots()[1]
    steps, names = len(solution.t) - 1, solution.model.variables
    count = min(max(_POINTS_PER_STEP * steps, _FEWEST_POINTS), _MOST_POINTS)
    times = np.interp(np.linspace(0, steps, count + 1), np.arange(steps + 1), solution.t)
    ax.plot(times, solution(times).T, label=names if len(names) > 1 else names[0])
    ax.set(xlabel="time t", ylabel=", ".join(names) if len(names) < 4 else "state")
    if len(names) > 1:
        ax.legend()
    return ax


def plot_branch(branch: "Branch", ax: Axes | None = None) -> Axes:
    """Every variable of an equilibrium against the parameter."""
    ax = ax or plt.subplots()[1]
    marks = [(point.kind, point.value, point.x) for point in branch.bifurcations]
    return _diagram(ax, branch, branch.x[:, :, None], marks)


def plot_orbit_branch(branch: "OrbitBranch", ax: Axes | None = None) -> Axes:
    """Every variable's least and greatest value on an orbit against the parameter."""
    ax = ax or plt.subplots()[1]
    marks = [(point.kind, point.value, point.orbit.range()) for point in branch.bifurcations]
    return _diagram(ax, branch, branch.ranges, marks)


def _diagram(ax: Axes, branch: Any, heights: np.ndarray, marks: list[tuple[str, float, np.ndarray]]) -> Axes:
    """Lines of `heights` (points, variables, lines per variable): solid where stable, else dashed."""
    names, stable = branch.model.variables, branch.stable[1:] & branch.stable[:-1]
    runs = np.split(np.arange(len(stable)), np.flatnonzero(np.diff(stable)) + 1) if len(stable) else []
    for i, name in enumerate(names):
        for run in runs:
            rows = slice(run[0], run[-1] + 2)
            ax.plot(branch.values[rows], heights[rows, i], "-" if stable[run[0]] else "--", color=f"C{i}")
        if len(names) > 1:
            _legend_entry(ax, name, color=f"C{i}")
    for state in np.unique(stable)[::-1]:
        _legend_entry(ax, "stable" if state else "unstable", color="0.4", linestyle="-" if state else "--")
    for kind, value, levels in marks:
        label, marker = _MARKS[kind]
        style = {"color": "black", "linestyle": "", "marker": marker, "markersize": 5}
        ax.plot(np.full(levels.size, value), levels.ravel(), **style)  # type: ignore[arg-type]
        _legend_entry(ax, label, **style)
    ax.set(xlabel=branch.parameter, ylabel=", ".join(names) if len(names) < 4 else "state")
    if ax.get_legend_handles_labels()[1]:
        ax.legend()
    return ax


def _legend_entry(ax: Axes, label: str, **style: Any) -> None:
    """Once only, since several branches often share the axes."""
    if label not in ax.get_legend_handles_labels()[1]:
        ax.plot([], [], label=label, **style)
