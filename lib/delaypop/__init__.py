"""Delay differential equations: one `Model` serves simulation, roots, bifurcations and exponents."""

from .integrate.failures import IntegrationError
from .integrate.solution import Solution
from .integrate.solve import solve
from .integrate.sweep import Sweep, sweep
from .model import Distributed, Model
from .native import ModelError

__all__ = [
    "Distributed",
    "IntegrationError",
    "Model",
    "ModelError",
    "Solution",
    "Sweep",
    "solve",
    "sweep",
]
