"""Delay differential equations: one `Model` serves simulation, roots, bifurcations and exponents."""

from .integrate.failures import IntegrationError
from .integrate.solution import Solution
from .integrate.solve import solve
from .integrate.sweep import Sweep, sweep
from .model import Distributed, Model
from .native import ModelError
from .stability.equation import ConvergenceError
from .stability.search import equilibria
from .stability.spectrum import roots
from .stability.steady import equilibrium

__all__ = [
    "ConvergenceError",
    "Distributed",
    "IntegrationError",
    "Model",
    "ModelError",
    "Solution",
    "Sweep",
    "equilibria",
    "equilibrium",
    "roots",
    "solve",
    "sweep",
]
