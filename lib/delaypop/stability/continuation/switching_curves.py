"""Curves in two parameters on which a characteristic root lies on the imaginary axis."""

import contextlib
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...checks import Array, interval, positive_integer, real_array
from ...model import Model
from ..equation import ConvergenceError, Equation
from ..equilibria.equilibrium import checked_equilibrium, rounding_error, settle
from ..spectrum.candidates import corrections
from ..spectrum.characteristic import Characteristic, Complex
from .arclength import Point
from .family import EquilibriumPath, Family, carry
from .follow_equilibrium import enter_box, linearised
from .motion import Motion, watched_roots

_SAME = 4e-4  # of the box: a point this near a known curve is on it
_REFINEMENTS = 6
_MAX_CURVES = 500
_MAX_TROUBLES = 20


def switching_curves(
    model: Model, x: ArrayLike, parameters: Sequence[str], bounds: ArrayLike, grid: int = 12
) -> list[Array]:
    """The curves in the box `bounds` on which the equilibrium `x` has a root `i omega`.

    Each is an array with the columns: first parameter, second parameter, omega. A closed curve repeats
    its first row at the end, and omega is 0 where a real root crosses. The equilibrium may move with the
    parameters. The search starts from the spectra on a grid of `grid` by `grid` cells, and goes on
    until the curves account for every change in the number of unstable roots along its edges.
    """
    equation, box = Equation(model), real_array("bounds", bounds)
    if isinstance(parameters, str) or not isinstance(parameters, Sequence) or len(parameters) != 2:
        raise TypeError(f"parameters must be a pair of names, not {parameters!r}")
    if model.index(parameters[0]) == model.index(parameters[1]):
        raise ValueError(f"parameters must name two different numbers, not {parameters!r}")
    if box.shape != (2, 2):
        raise ValueError(f"bounds must hold a pair (low, high) for each parameter, not {bounds!r}")
    family = Family(equation, parameters, np.array([interval("bounds", pair.tolist()) for pair in box]).T)
    cells = positive_integer("grid", grid)
    with np.errstate(all="ignore"):
        chart = _Chart(family, *enter_box(family, checked_equilibrium(equation, x)))
        chart.survey(cells)
    for trouble in chart.troubles[:1]:
        warnings.warn(f"the switching curves may be incomplete: {trouble}", RuntimeWarning, stacklevel=2)
    curves = [curve[:, [-2, -1, -3]] for curve in chart.curves]
    return sorted(curves, key=lambda curve: np.round(curve[0], 9).tolist())


class _CrossingPath(EquilibriumPath):
    """The unknowns are the species that move, omega, and the two parameters."""

    longest, shortest, bend = 0.01, 1e-7, 0.1

    def __init__(self, family: Family, x: Array) -> None:
        super().__init__(family, x)
        self.real = False  # whether the root is 0, not i omega
        self.multiplicity = 1
        samples = family.samples()
        if all(_rests(sample, x) for sample in samples):
            self.free, self.per_head, self.walled = self.free[:0], self.per_head[:0], self.walled[:0]
        self.scale = self._first = np.concatenate([self.scale[: len(self.free)], [1.0], self.scale[-2:]])
        # Mostly the parameters are bare delays, and then one linearisation serves the whole box.
        self._slopes = None
        if not len(self.free) and all(
            np.array_equal(samples[0].slopes(x), each.slopes(x)) for each in samples
        ):
            self._slopes = samples[0].slopes(x)

    def delta(self, y: Array) -> Characteristic:
        return linearised(self.equation(y), self.state(y), self._slopes)

    def residual(self, y: Array) -> Array:
        steps = corrections(self.delta(y), np.array([0 if self.real else 1j * y[-3]]))
        miss = steps[0, : self.multiplicity].mean()  # smooth even where a difference step splits the root
        parts = [np.copysign(abs(miss), miss.real), y[-3]] if self.real else [miss.real, miss.imag]
        return np.append(super().residual(y), parts)

    def aim(self, root: complex, multiplicity: int, rate: float) -> None:
        self.real, self.multiplicity = abs(root.imag) < 1e-7 * rate, multiplicity
        self.scale = self.peak = self._first.copy()
        self.scale[-3] = 4 * (rate if self.real else abs(root.imag))

    def project(self, y: Array, reach: float, known: Callable[[Array], bool]) -> Array | None:
        """The nearest point of a curve by the Gauss-Newton method, unless it is out of `reach` or `known`."""
        origin = y
        with contextlib.suppress(ConvergenceError):
            for _ in range(25):
                residual = self._finite(self.residual(y))
                jacobian = self.jacobian(y, residual)
                rows = np.abs(jacobian).max(axis=1) + 1e-300
                step = -np.linalg.lstsq(jacobian / rows[:, None], residual / rows)[0]
                target = y + step * self.scale
                if np.abs((target - origin) / self.scale)[-2:].max() > reach:
                    break
                y = self.inside(target)
                if np.linalg.norm(step) < 1e-2 and known(y):
                    break
                if np.linalg.norm(step) < 1e-10:
                    return y if self.real or y[-3] > 1e-6 * self.scale[-3] else None
                if np.abs(step).max() > 1 or np.linalg.norm(
                    (y - target) / self.scale
                ) > 0.95 * np.linalg.norm(step):
                    break
        return None


def _rests(equation: Equation, x: Array) -> bool:
    return bool((np.abs(equation.steady(x[None])) <= rounding_error(equation, x[None])).all())


@dataclass
class _Node:
    values: Array
    x: Array
    motion: Motion | None = None

    @property
    def unstable(self) -> int:
        return self.motion.unstable if self.motion else 0


class _Chart:
    """The search for all curves in the box."""

    def __init__(self, family: Family, x: Array, values: Array) -> None:
        self.family, self.path, self.width = family, _CrossingPath(family, x), family.box[1] - family.box[0]
        self.origin = _Node(values, x)
        self.curves: list[Array] = []
        self.troubles: list[str] = []
        self._segments = np.empty((0, 2, len(self.path.scale)))
        self._weights = np.empty(0)  # how many roots cross at each segment

    def survey(self, cells: int) -> None:
        """Visit the grid from neighbour to neighbour, so as to stay with one equilibrium."""
        ticks = np.linspace(self.family.box[0], self.family.box[1], cells + 1)
        i, j = np.abs(ticks - self.origin.values).argmin(axis=0)
        around = [(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)]
        queue = deque((self.origin, (i + di, j + dj)) for di, dj in around)
        nodes: dict[tuple[int, int], _Node] = {}
        while queue:
            source, (i, j) = queue.popleft()
            if (i, j) in nodes or not (0 <= i <= cells and 0 <= j <= cells):
                continue
            values = np.array([ticks[i, 0], ticks[j, 1]])
            if node := self._visit(source, values, 1 / cells):
                nodes[i, j] = node
                queue.extend((node, (i + di, j + dj)) for di, dj in around[1:])
        if not nodes:
            raise ConvergenceError(
                "the equilibrium could not be followed to any point of the grid; raise grid"
            )
        for (i, j), node in nodes.items():
            for neighbour in ((i + 1, j), (i, j + 1)):
                if neighbour in nodes:
                    self._account(node, nodes[neighbour], _REFINEMENTS)

    def _visit(self, source: _Node, values: Array, reach: float) -> _Node | None:
        """The node at `values`, having traced the curves that its roots point to; None if out of reach."""
        x, here = source.x, source.values.copy()
        try:
            for k in np.flatnonzero(values != here).tolist() if len(self.path.free) else ():
                x = carry(self.family(here), x, self.family.names[k], values[k])
                here[k] = values[k]
            y = np.concatenate([x[self.path.free], [0], values])
            delta = self.path.delta(y)
        except ConvergenceError:
            return None  # the equilibrium has ended, in a fold or on the edge of the domain
        roots = watched_roots(delta, source.motion)
        for root, multiplicity in self._heading_across(y, roots[roots.imag >= 0], reach):
            self.path.aim(root, multiplicity, delta.rate)
            y[-3] = 0 if self.path.real else root.imag
            seed = self.path.project(y.copy(), 1.5 * reach, self._known)
            if seed is not None:
                self._trace(seed)
        return _Node(values, x, Motion(roots, np.zeros_like(roots), delta.rate))

    def _heading_across(self, y: Array, roots: Complex, reach: float) -> list[tuple[complex, int]]:
        """The roots that could get to the axis within `reach`, and how many move together as each."""
        gradient, together = np.zeros(len(roots)), np.full(len(roots), self.family.equation.size)
        for k in (0, 1):
            nudged = y.copy()
            nudged[k - 2] += 1e-6 * self.width[k] * (1 if y[k - 2] < self.family.box[:, k].mean() else -1)
            try:
                if len(self.path.free):
                    nudged[:-3] = settle(self.path.equation(nudged), self.path.state(y))[self.path.free]
                steps = corrections(self.path.delta(nudged), roots)
            except ConvergenceError:
                return [(root, 1) for root in roots]
            gradient += np.abs(steps[:, 0].real) / 1e-6
            alike = np.abs(steps - steps[:, :1]) <= 0.01 * np.abs(steps[:, :1]) + 1e-11 * np.abs(
                roots[:, None]
            )
            together = np.minimum(together, alike.sum(axis=1))
        near = np.abs(roots.real) < reach * gradient
        return list(zip(roots[near], together[near], strict=True))

    def _known(self, y: Array, tolerance: float = _SAME, columns: slice = slice(None)) -> bool:
        start, end = (((self._segments[:, k] - y) / self.path.scale)[:, columns] for k in (0, 1))
        chord = end - start
        part = np.clip(-(start * chord).sum(axis=1) / ((chord**2).sum(axis=1) + 1e-300), 0, 1)
        return bool((np.linalg.norm(start + part[:, None] * chord, axis=1) < tolerance).any())

    def _trace(self, seed: Array) -> None:
        if len(self.curves) >= _MAX_CURVES:
            raise ValueError(f"bounds hold more than {_MAX_CURVES} switching curves; choose a smaller box")
        if len(self.troubles) > _MAX_TROUBLES:
            raise ConvergenceError(f"the switching curves cannot be traced: {self.troubles[0]}")
        start = self.path.begin(seed)
        rows = [seed, *self._leg(start)]
        if self.path.closed:
            rows[-1] = seed
        else:
            rows = self._leg(Point(seed, -start.tangent))[::-1] + rows
        curve = np.array(rows)
        if len(curve) < 2:
            return
        if self.path.real:
            curve[:, -3] = 0
        ends = np.round(curve[[0, -1], -2:] / self.width, 9).tolist()
        self.curves.append(curve if ends[0] <= ends[1] else curve[::-1])
        weight = (1 if self.path.real else 2) * self.path.multiplicity
        self._segments = np.concatenate([self._segments, np.stack([curve[:-1], curve[1:]], axis=1)])
        self._weights = np.append(self._weights, np.full(len(curve) - 1, weight))

    def _leg(self, start: Point) -> list[Array]:
        rows = [start.y]
        try:
            for _, point in self.path.march(start):
                if not self.path.real and point.y[-3] <= 0:
                    break
                rows.append(point.y)
        except ConvergenceError as error:
            # A curve has a natural end where omega or a species vanishes, and next to a wall of the box.
            last = rows[-1]
            small = np.abs(last / self.path.peak)[: -3 if self.path.real else -2] < 1e-2
            if not (small.any() or (np.abs(last[-2:] - self.family.box) < 1e-3 * self.width).any()):
                self.troubles.append(f"one stops at {self.family.where(last[-2:])}: {error}")
        return rows[1:]

    def _account(self, a: _Node, b: _Node, depth: int) -> None:
        """Look closer at an edge along which more roots cross than the known curves explain."""
        if abs(a.unstable - b.unstable) <= self._crossings(a.values, b.values):
            return
        values, length = (a.values + b.values) / 2, float((np.abs(b.values - a.values) / self.width).max())
        if not depth:
            if not self._known(
                np.append(np.zeros(len(self.path.scale) - 2), values), 2 * length, slice(-2, None)
            ):
                self.troubles.append(f"roots cross near {self.family.where(values)}, but no curve was found")
        elif middle := self._visit(a, values, 2 * length):
            self._account(a, middle, depth - 1)
            self._account(middle, b, depth - 1)

    def _crossings(self, a: Array, b: Array) -> float:
        along = int(a[0] == b[0])
        segments = self._segments[:, :, -2:]
        offset, position = segments[:, :, 1 - along] - a[1 - along], segments[:, :, along]
        meets = (offset[:, 0] * offset[:, 1] <= 0) & (offset[:, 0] != offset[:, 1])
        at = position[:, 0] + (position[:, 1] - position[:, 0]) * offset[:, 0] / (offset[:, 0] - offset[:, 1])
        return float(self._weights[meets & (a[along] <= at) & (at <= b[along])].sum())
