"""Parameter sets as the papers' modules pass them around."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..checks import Array

Params = Mapping[str, Any]


def pair(params: Params, name: str) -> Array:
    """A quantity of both species: `pair(params, "tau")` is (tau1, tau2)."""
    return np.array([params[f"{name}1"], params[f"{name}2"]])
