"""Delay differential equations: one `Model` serves simulation, roots, bifurcations and exponents."""

from .integrate.failures import IntegrationError
from .integrate.solution import Solution
from .integrate.solve import solve
from .integrate.sweep import Sweep, sweep
from .model import Distributed, Model
from .native import ModelError
from .stability.branch import Bifurcation, Branch, follow_equilibrium
from .stability.equation import ConvergenceError
from .stability.lyapunov import lyapunov, lyapunov_sweep
from .stability.orbit import Orbit
from .stability.orbit_branch import OrbitBifurcation, OrbitBranch, follow_orbit
from .stability.recurrence import periodic_orbit
from .stability.search import equilibria
from .stability.spectrum import roots
from .stability.steady import equilibrium
from .stability.switching import switching_curves

__all__ = [
    "Bifurcation",
    "Branch",
    "ConvergenceError",
    "Distributed",
    "IntegrationError",
    "Model",
    "ModelError",
    "Orbit",
    "OrbitBifurcation",
    "OrbitBranch",
    "Solution",
    "Sweep",
    "equilibria",
    "equilibrium",
    "follow_equilibrium",
    "follow_orbit",
    "lyapunov",
    "lyapunov_sweep",
    "periodic_orbit",
    "roots",
    "solve",
    "sweep",
    "switching_curves",
]
