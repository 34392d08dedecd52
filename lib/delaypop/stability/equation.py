"""A model as the analyses see it: a function of the present state and its delayed values."""

import copy
import math
from typing import Any, Self

import numpy as np

from ..checks import Array
from ..integrate.kernels import KernelTable, kernel_table
from ..model import Distributed, Model
from ..native import compile_model
from ..native.jit import entry
from .derivatives import EPSILON, TINY, derivatives
from .spectrum.characteristic import Characteristic
from .spectrum.loops import all_finite

_GOLDEN = (5**0.5 - 1) / 2
_PROBE_TIMES = np.concatenate([[0.0], np.geomspace(1.3e-2, 1.7e4, 95)])


class ConvergenceError(RuntimeError):
    """An iteration did not converge, or its result could not be verified. The message says why.

    Examples
    --------
    >>> try:
    ...     dp.equilibrium(dp.Model(lambda t, x, z, p: 1 + x[0] ** 2, ["x"]), 1)
    ... except dp.ConvergenceError as error:
    ...     print(str(error).partition(":")[0])
    no equilibrium was found from (1)
    """


class Equation:
    """The right-hand side on arguments `u` of shape (m, 1 + delays, n): the state, then each `z[k]`."""

    def __init__(self, model: Model) -> None:
        self.code = compile_model(model)
        self.size = len(model.variables)
        #: The conserved totals that are held, of which there are none here: see `totals.held.Held`.
        self.weights, self.pivots = np.empty((0, self.size)), np.empty(0, dtype=int)
        self._adopt(model)

    def at(self, changes: dict[str, Any]) -> Self:
        """The same equation with other parameter values."""
        changed = copy.copy(self)
        changed._adopt(self.model.replace(**changes))
        return changed

    def _adopt(self, model: Model) -> None:
        self.model = model
        self.tables: dict[int, KernelTable] = {
            k: kernel_table(model, k, self.code)
            for k, delay in enumerate(model.delays)
            if isinstance(delay, Distributed)
        }
        self._masses = {k: table.quadrature()[1].sum(axis=0) for k, table in self.tables.items()}

    def __call__(self, u: Array, t: float | Array = 0.0) -> Array:
        return self.code.rhs(t, u[:, 0], u[:, 1:], self.model.vector)

    def timed(self, points: Array) -> Array:
        """The right-hand side on the arguments of `flat`, each row followed by its time."""
        return self(points[:, :-1].reshape(len(points), -1, self.size), points[:, -1])

    def flat(self, u: Array) -> Array:
        """The right-hand side on arguments of shape (m, (1 + delays) * n)."""
        return self(u.reshape(len(u), -1, self.size))

    def arguments(self, x: Array) -> Array:
        """The arguments for solutions that stay at the states `x`, (m, n)."""
        u = x[:, None].repeat(1 + len(self.model.delays), axis=1)
        for k, mass in self._masses.items():
            u[:, 1 + k] = x @ mass.T
        return u

    def steady(self, x: Array) -> Array:
        """The rates of change, (m, n), of solutions that have stayed at `x` so far."""
        return self(self.arguments(x))

    def balance(self, x: Array) -> Array:
        """What vanishes at an equilibrium, (m, n): the steady rates, unless totals are held."""
        return self.steady(x)

    def rounding_error(self, x: Array) -> Array:
        """The rounding error of `balance` at `x`, (m, n), from the size of the terms that cancel in it."""
        u = self.arguments(x).reshape(len(x), 1, -1)
        shrunk = u * (1 - 0.3 * np.eye(u.shape[2]))
        terms = np.abs(self.flat(shrunk.reshape(-1, u.shape[2]))).reshape(len(x), u.shape[2], -1)
        return 100 * EPSILON * np.where(np.isfinite(terms), terms, 0).sum(axis=1)

    def seasons(self, count: int) -> Array:
        """As many times spread over the model's period, if it has one."""
        return (self.model.period or 0.0) * (np.arange(count) * _GOLDEN % 1)

    def refuse_events(self) -> None:
        if self.model.events:
            raise ValueError(
                "model has events, which this analysis cannot honour: simulate it with dp.solve, "
                "or analyse the same model without events"
            )

    def require_autonomous(self, x: Array) -> None:
        """Refuse a model that has events or depends on time, judging at and around the states `x`, (m, n)."""
        self.refuse_events()
        # Forcing often drops out at the equilibrium itself, as in x (b(t) - x) at zero.
        around = np.array([*x.tolist(), *([1.07 * value or 0.013 for value in row] for row in x.tolist())])
        u = self.arguments(around)
        count = len(u) * len(_PROBE_TIMES)
        probes, times = np.empty((count, *u.shape[1:])), np.empty(count)
        _fill_probes(u, probes, times)
        values = {"right-hand side": self(probes, times)}
        for k, delay in enumerate(self.model.delays):
            if callable(delay):
                values[f"lag delays[{k}]"] = self.code.lag(k, times, probes[:, 0], self.model.vector)
        for name, value in values.items():
            if _varies(np.ascontiguousarray(value).reshape(len(around), len(_PROBE_TIMES), -1)):
                raise ValueError(
                    f"model must be autonomous for this analysis, but its {name} depends on t. A seasonal "
                    "model has orbits in place of equilibria: give it its period, and use dp.periodic_orbit"
                )

    def slopes(self, x: Array) -> Array:
        """The derivatives at the equilibrium `x`, one row for each number among the arguments."""
        u = self.arguments(x[None]).ravel()
        return derivatives(self.flat, u[None].repeat(len(u), axis=0), np.arange(len(u)))

    def linearise(self, x: Array, slopes: Array | None = None) -> Characteristic:
        """The characteristic matrix at the equilibrium `x`, whose `slopes` may be known already."""
        slopes = self.slopes(x) if slopes is None else slopes
        if not all_finite(slopes.flatten()):
            raise ValueError(self._no_derivative(x, slopes))
        matrices = slopes.reshape(-1, self.size, self.size).transpose(0, 2, 1)
        discrete = [k for k in range(len(self.model.delays)) if k not in self.tables]
        return Characteristic(
            matrices[0],
            np.array([self._lag(k, x) for k in discrete], float),
            matrices[1:][discrete] if self.tables else matrices[1:],
            [(matrices[1 + k], table) for k, table in self.tables.items()],
        )

    def _lag(self, k: int, x: Array) -> float:
        # A lag's own derivative multiplies x', which is zero at an equilibrium: the lag counts as constant.
        if not callable(self.model.delays[k]):
            return self.model.windows[k, 1]
        lag = float(self.code.lag(k, 0.0, x[None], self.model.vector)[0])
        if not 0 <= lag <= self.model.windows[k, 1] or np.isinf(lag):
            raise ValueError(f"delays[{k}] must lie between 0 and max_delay, but is {lag:g} at {show(x)}")
        return lag

    def argument_name(self, index: int) -> str:
        """One of the numbers that `flat` takes, as the right-hand side writes it."""
        k, i = divmod(index, self.size)
        return f"z[{k - 1}, {i}]" if k else f"x[{i}]"

    def _no_derivative(self, x: Array, slopes: Array) -> str:
        row, component = np.argwhere(~np.isfinite(slopes))[0]
        i = row % self.size
        fault = (
            "is infinite" if np.isinf(slopes[row, component]) else "is undefined (a kink, a jump, or noise?)"
        )
        if 0 < abs(x[i]) < TINY:
            fault += f"; if {self.model.variables[i]} is absent, give it as exactly 0"
        return (
            f"the model cannot be linearised at {show(x)}: the derivative of "
            f"{self.model.variables[component]}' by {self.argument_name(row)} {fault}"
        )


@entry
def _fill_probes(u: Array, probes: Array, times: Array) -> None:
    """Each row of `u` at each of the times of probing; in the second half with a past unlike the present."""
    for row in range(len(probes)):
        state, time = divmod(row, len(_PROBE_TIMES))
        times[row] = _PROBE_TIMES[time]
        for k in range(u.shape[1]):
            for i in range(u.shape[2]):
                probes[row, k, i] = u[state, k, i] * (0.97 if k and 2 * state >= len(u) else 1.0)


@entry
def _varies(values: Array) -> bool:
    """Whether `values`, (states, times, n), change with the time. What is not finite counts as 0."""
    for i in range(values.shape[2]):
        largest, widest = 0.0, 0.0
        for state in range(values.shape[0]):
            low, high = math.inf, -math.inf
            for time in range(values.shape[1]):
                value = values[state, time, i] if math.isfinite(values[state, time, i]) else 0.0
                low, high = min(low, value), max(high, value)
            largest, widest = max(largest, max(high, -low)), max(widest, high - low)
        if widest > 1e-9 * largest:
            return True
    return False


def show(x: Array) -> str:
    """A state as it appears in messages."""
    return "(" + ", ".join(f"{value:.6g}" for value in x) + ")"
