"""Quick pictures of results, behind their `.plot()` methods. Only those methods import this module."""

from collections.abc import Callable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from .checks import Array

_POINTS_PER_STEP = 8  # the solver's steps are too long to be joined by straight lines
_FEWEST_POINTS, _MOST_POINTS = 1000, 50_000
_SHADES = {"stable": "#cfe6d4", "a density is negative": "#f6dcc4", "the equilibrium has ended": "0.88"}
_MARKS = {
    "hopf": ("Hopf", "o"),
    "fold": ("fold", "s"),
    "transcritical": ("transcritical", "D"),
    "period_doubling": ("period doubling", "^"),
    "torus": ("torus", "*"),
}


def plot_series(ax: Axes | None, steps: Array, state: Callable[[Array], Array], names: Sequence[str]) -> Axes:
    """Every variable of `state(times)` against time, most finely where the `steps` lie closest."""
    ax = ax or plt.subplots()[1]
    last = len(steps) - 1
    count = min(max(_POINTS_PER_STEP * last, _FEWEST_POINTS), _MOST_POINTS)
    times = np.interp(np.linspace(0, last, count + 1), np.arange(last + 1), steps)
    ax.plot(times, state(times).T, label=names if len(names) > 1 else names[0])
    ax.set(xlabel="time t", ylabel=", ".join(names) if len(names) < 4 else "state")
    if len(names) > 1:
        ax.legend()
    return ax


def plot_diagram(
    ax: Axes | None,
    values: Array,
    heights: Array,
    stable: np.ndarray,
    marks: Sequence[tuple[str, float, Array]],
    parameter: str,
    names: Sequence[str],
) -> Axes:
    """Lines of `heights` (values, variables, lines per variable): solid where stable, else dashed.

    Each of `marks` is a bifurcation's kind, its value of the parameter and its heights.
    """
    ax = ax or plt.subplots()[1]
    stable = stable[1:] & stable[:-1]
    runs = np.split(np.arange(len(stable)), np.flatnonzero(np.diff(stable)) + 1) if len(stable) else []
    for i, name in enumerate(names):
        for run in runs:
            rows = slice(run[0], run[-1] + 2)
            ax.plot(values[rows], heights[rows, i], "-" if stable[run[0]] else "--", color=f"C{i}")
        if len(names) > 1:
            _legend_entry(ax, name, color=f"C{i}")
    for state in np.unique(stable)[::-1]:
        _legend_entry(ax, "stable" if state else "unstable", color="0.4", linestyle="-" if state else "--")
    for kind, value, levels in marks:
        label, marker = _MARKS[kind]
        style = {"color": "black", "linestyle": "", "marker": marker, "markersize": 5}
        ax.plot(np.full(levels.size, value), levels.ravel(), **style)  # type: ignore[arg-type]
        _legend_entry(ax, label, **style)
    ax.set(xlabel=parameter, ylabel=", ".join(names) if len(names) < 4 else "state")
    if ax.get_legend_handles_labels()[1]:
        ax.legend()
    return ax


def plot_chart(
    ax: Axes | None,
    curves: Sequence[Array],
    box: Array,
    names: Sequence[str],
    stable: np.ndarray,
    negative: np.ndarray,
    ended: np.ndarray,
) -> Axes:
    """Curves with the columns (x, y, omega) in `box`, over three masks whose pixels fill it; axes (x, y)."""
    ax = ax or plt.subplots()[1]
    centres = [
        np.linspace(low, high, 2 * count + 1)[1::2]
        for (low, high), count in zip(box.T, stable.shape, strict=True)
    ]
    x, y = (
        np.concatenate([[low], middle, [high]]) for (low, high), middle in zip(box.T, centres, strict=True)
    )
    for mask, (label, colour) in zip((stable, negative, ended), _SHADES.items(), strict=True):
        if mask.any():
            ax.contourf(x, y, np.pad(mask, 1, "edge").T * 1.0, [0.5, 1.5], colors=[colour], zorder=0)
            if label not in ax.get_legend_handles_labels()[1]:
                ax.fill([], [], color=colour, label=label)
    for curve in curves:
        label, colour = ("Hopf", "C0") if curve[:, 2].any() else ("real root at 0", "black")
        ax.plot(curve[:, 0], curve[:, 1], color=colour)
        _legend_entry(ax, label, color=colour)
    ax.set(xlabel=names[0], ylabel=names[1], xlim=box[:, 0], ylim=box[:, 1])
    if ax.get_legend_handles_labels()[1]:
        ax.legend()
    return ax


def _legend_entry(ax: Axes, label: str, **style: Any) -> None:
    """Once only, since several branches often share the axes."""
    if label not in ax.get_legend_handles_labels()[1]:
        ax.plot([], [], label=label, **style)
