"""The panels of this paper's figures."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from ...compendium.notebook.figures import (
    BLACK,
    BLUE,
    GREEN,
    ORANGE,
    YELLOW,
    plot_equilibria,
    plot_regions,
    trace,
)
from ...integrate.solution import Solution
from ..parameters import Params
from . import runs, theory


def phase_plane(ax: Axes, params: Params, *solutions: Solution) -> None:
    """Isoclines, equilibria (filled if stable) and orbits."""
    for species, colour in ((1, BLUE), (2, ORANGE)):
        ax.plot(
            *theory.isocline(params, species), "--", color=colour, linewidth=1.2, label=f"isocline {species}"
        )
    for solution in solutions:
        ax.plot(*trace(solution)[1], color=BLACK, linewidth=1)
    interior, resists = theory.crossings(params), theory.invasion(params)[::-1] < 0
    states = [*theory.edge_equilibria(params), *(state for state, _ in interior)]
    plot_equilibria(ax, states, [*resists, *(stable for _, stable in interior)])
    ax.set(xlabel="adults of species 1", ylabel="adults of species 2")


def basin_map(ax: Axes, params: Params, extent: tuple[float, float], cells: int = 40) -> list[Any]:
    """The outcome from each constant history, under the separatrices. Returns handles for a legend."""
    x1, x2 = (np.linspace(0.5 / cells, 1 - 0.5 / cells, cells) * length for length in extent)
    handles = plot_regions(ax, x1, x2, runs.basins(params, x1, x2))
    diagonal = np.outer(np.linspace(0.03, 1, 24) ** 1.5, extent)
    for state, stable in theory.crossings(params):
        if not stable:
            ax.plot(*runs.separatrix(params, diagonal, state).T, color=BLACK, label="separatrix")
        plot_equilibria(ax, [state], [stable])
    ax.set(
        xlim=(0, extent[0]), ylim=(0, extent[1]), xlabel="history of species 1", ylabel="history of species 2"
    )
    return handles


def detail(ax: Axes, solution: Solution, x1_range: tuple[float, float]) -> None:
    """An inset on the orbit where x1 is in `x1_range`, as Fig 7 has."""
    x1, x2 = trace(solution)[1]
    inset = ax.inset_axes((0.5, 0.45, 0.47, 0.5))
    inset.plot(x1, x2, color=BLACK, linewidth=1)
    inset.set(xlim=x1_range, ylim=(0, 1.1 * x2[(x1_range[0] < x1) & (x1 < x1_range[1])].max()))
    inset.tick_params(labelsize=7)


def branches(ax: Axes, params: Params, delays: Any) -> None:
    """Species 2 at the interior equilibria, against tau1."""
    found = [(delay, *each) for delay in delays for each in theory.crossings({**params, "tau1": delay})]
    for stable, style, label in ((True, "-", "stable coexistence"), (False, "--", "saddle")):
        points = [(delay, state[1]) for delay, state, is_stable in found if is_stable == stable]
        ax.semilogy(*np.transpose(points), style, color=GREEN if stable else BLACK, label=label)
    ax.set(xlabel="delay τ1", ylabel="adults of species 2", ylim=(1e-8, 1))


def delay_plane(ax: Axes, params: Params, tau1: Any, tau2: Any, rates: Any) -> None:
    """Growth rates over the two delays, blue if negative, with the critical delays and those of `params`."""
    ax.set_facecolor("0.85")
    mesh = ax.pcolormesh(tau1, tau2, rates, cmap="RdBu_r", norm=CenteredNorm(), rasterized=True)
    ax.figure.colorbar(mesh, label="rightmost root")
    ax.plot(*theory.critical_delays(params), "*", color=BLACK, markersize=11, label="(τ1*, τ2*)")
    ax.plot(
        params["tau1"], params["tau2"], "o", color=BLACK, markerfacecolor=YELLOW, label="the paper's delays"
    )
    ax.set(xlabel="delay τ1", ylabel="delay τ2")
