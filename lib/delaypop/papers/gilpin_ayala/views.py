"""The panels of this paper's figures."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...compendium.notebook.figures import BLACK, BLUE, GREEN, ORANGE, plot_equilibria, plot_regions, trace
from ...integrate.solution import Solution
from . import runs, theory
from .equations import Params

SPECIES = ("species 1", "species 2")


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
    along = extent[0] * np.linspace(0.07, 1, 15) ** 2
    for state, stable in theory.crossings(params):
        if not stable:
            ax.plot(along, runs.separatrix(params, along, state), color=BLACK, label="separatrix")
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
