"""An equilibrium followed in one parameter, with its stability and its bifurcations."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...checks import Array, interval
from ...model import Model
from ..equation import ConvergenceError, Equation, show
from ..equilibria.continuum import continuum_through
from ..equilibria.equilibrium import checked_equilibrium, settle
from ..spectrum.characteristic import Characteristic
from .arclength import Point
from .branching import other_branch
from .family import EquilibriumPath, Family, carry
from .hopf import lyapunov_coefficient
from .motion import Motion, may_hide_crossings, speeds, watched_roots

_NUDGE = 1e-7
_SHORTEST = 1e-9  # of the range: two opposite crossings closer than this cancel
_MAX_SPLITS = 2000  # of one step
_FAR_OUT, _MANY_MORE = 10, 20  # on the way to a pole: the growth of the state, and of the unstable roots


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """A point at which roots cross the imaginary axis; `model` has its parameter at `value`.

    `kind` is "hopf", "fold" or "transcritical"; the last stands for any crossing of two branches.
    `omega` is 0 except at a Hopf point. `coefficient` is the first Lyapunov coefficient there.
    `direction` is that of the branch on which the point was found: the state's, then the parameter's.
    """

    kind: str
    parameter: str
    value: float
    x: Array
    model: Model
    omega: float = 0.0
    coefficient: float = np.nan
    direction: Array | None = None

    @property
    def supercritical(self) -> bool | None:
        """Whether the cycles lie on the side where this pair of roots is unstable; None if degenerate."""
        return None if np.isnan(self.coefficient) else self.coefficient < 0

    def __repr__(self) -> str:
        text = f"{self.kind} at {self.parameter} = {self.value:.8g}, x = {show(self.x)}"
        if self.kind == "hopf":
            side = {True: "supercritical", False: "subcritical", None: "degenerate"}[self.supercritical]
            text += f", omega = {self.omega:.6g}, {side}"
        return f"<{text}>"


@dataclass(frozen=True, eq=False)
class Branch:
    """Equilibria in their order along the curve, the bifurcation points among them.

    Attributes
    ----------
    values : shape (m,), the parameter.
    x : shape (m, n), the equilibria.
    unstable : shape (m,), the number of roots with positive real part.
    growth : shape (m,), the largest real part of a root.
    reason : why the branch stops inside the range, or None if it does not.
    """

    model: Model
    parameter: str
    values: Array
    x: Array
    unstable: np.ndarray
    growth: Array
    bifurcations: list[Bifurcation]
    reason: str | None

    @property
    def stable(self) -> np.ndarray:
        """Shape (m,): whether no root has a positive real part."""
        return self.unstable == 0

    def plot(self, ax: Any = None) -> Any:
        """Draw every variable against the parameter, dashed where unstable. Returns the matplotlib axes."""
        from ...plotting import plot_diagram

        marks = [(point.kind, point.value, point.x) for point in self.bifurcations]
        heights, names = self.x[:, :, None], self.model.variables
        return plot_diagram(ax, self.values, heights, self.stable, marks, self.parameter, names)

    def __repr__(self) -> str:
        return describe(f"Branch of {len(self.values)} equilibria", self)


def describe(title: str, branch: Any) -> str:
    """The repr of a branch of either kind: its range, a line per bifurcation, and why it stopped."""
    lines = [f"{title}, {branch.parameter} in [{branch.values.min():.6g}, {branch.values.max():.6g}]"]
    lines += [repr(point)[1:-1] for point in branch.bifurcations] or ["no bifurcations"]
    return "<" + "\n  ".join(lines + ([branch.reason] if branch.reason else [])) + ">"


def follow_equilibrium(model: Model, x: ArrayLike | Bifurcation, parameter: str, bounds: ArrayLike) -> Branch:
    """Follow the model's equilibrium `x` both ways, around folds, while `parameter` is within `bounds`.

    If `x` is a transcritical point of a branch, the other branch through it is followed.
    If the model's own value is outside the bounds, the equilibrium is first followed to the nearer one.
    A branch that cannot go on is returned as far as it got, with the cause as `.reason`.
    """
    equation, box = Equation(model), np.array(interval("bounds", bounds))[:, None]
    family = Family(equation, [parameter], box)
    with np.errstate(all="ignore"):
        begun = (
            _switched(family, x) if isinstance(x, Bifurcation) else (family, checked_equilibrium(equation, x))
        )
        family, state, (value,) = enter_box(*begun)
        path = _WatchedPath(family, state)
        start = path.start(state, value)
        ahead = path.follow(start)
        back = Leg() if path.closed else path.follow(Point(start.y, -start.tangent))
        points = [*back.points[::-1], start, *ahead.points]
        found = back.bifurcations[::-1] + ahead.bifurcations
        if path.closed and len(found) > 1 and abs(found[0].value - found[-1].value) < _SHORTEST * np.ptp(box):
            # A loop that starts on a bifurcation meets it again at its end.
            found = found[:-1] if np.allclose(found[0].x, found[-1].x, rtol=1e-6, atol=0) else found
        motions = [path.motion(point) for point in points]
    return Branch(
        model,
        parameter,
        values=np.array([point.y[-1] for point in points]),
        x=np.array([path.state(point.y) for point in points]),
        unstable=np.array([motion.unstable for motion in motions]),
        growth=np.array([motion.real_part(0) for motion in motions]),
        bifurcations=found,
        reason="; ".join(leg.reason for leg in (back, ahead) if leg.reason) or None,
    )


def _switched(family: Family, point: Bifurcation) -> tuple[Family, Array]:
    """The family moved to an equilibrium on the other branch through `point`, and that equilibrium."""
    if point.kind != "transcritical" or point.direction is None:
        raise ValueError(f"x must be an equilibrium or a transcritical point of a branch, not {point!r}")
    model, (name,) = family.equation.model, family.names
    if model.layout != point.model.layout or model.index(name) != model.index(point.parameter):
        raise ValueError(
            f"x is a transcritical point in {point.parameter!r}: give its model and that parameter"
        )
    equation = family.equation.at({name: point.value})
    if len(point.x) != equation.size or not np.allclose(equation.model.vector, point.model.vector, 1e-9, 0):
        raise ValueError("x is not a transcritical point of this model: its other parameters differ")
    equation.require_autonomous(point.x[None])
    family = Family(equation, family.names, family.box).holding(point.x)
    x, value = other_branch(family, point.x, point.direction)
    return Family(family(value), family.names, family.box), x


def enter_box(family: Family, x: Array) -> tuple[Family, Array, Array]:
    """The family at the totals of the equilibrium `x`, and that equilibrium brought into the box.

    Third come the parameter values there, which are the nearest to the model's own.
    """
    family = family.holding(x)
    _require_isolated(family, x)
    equation, values = family.equation, np.clip(family.own, *family.box)
    for name, value in zip(family.names, values, strict=True):
        try:
            x = carry(equation, x, name, value)
        except ConvergenceError as error:
            raise ConvergenceError(
                f"the model's own {name} = {equation.model[name]:g} is outside bounds, and the equilibrium "
                f"could not be followed from there to {value:g}: {error}"
            ) from None
        equation = equation.at({name: value})
    equation.linearise(x)
    for sample in family.samples():  # the parameter may be the very one that switches a forcing on
        sample.require_autonomous(x[None])
    return family, x, values


def _require_isolated(family: Family, x: Array) -> None:
    """Refuse a continuum of equilibria, unless it is there for one parameter value, where `x` passes it."""
    if sentence := continuum_through(family.equation, x):
        nearby = family(family.own + 1e-4 * (family.box[0] + 0.618 * np.ptp(family.box, axis=0) - family.own))
        with contextlib.suppress(ConvergenceError):
            moved = settle(nearby, x)
            if np.abs(moved - x).max() <= 1e-2 * np.abs(x).max() and not continuum_through(nearby, moved):
                return
        raise ValueError(f"{sentence}, so there is no single branch to follow")


def linearised(equation: Equation, x: Array, slopes: Array | None = None) -> Characteristic:
    """The linearisation at a point of a path, where a failure only ends the path."""
    try:
        return equation.linearise(x, slopes)
    except ValueError as error:
        raise ConvergenceError(str(error)) from None


@dataclass
class Leg:
    """What was found in one direction from the start."""

    points: list[Point] = field(default_factory=list)
    bifurcations: list[Any] = field(default_factory=list)
    reason: str | None = None


class _WatchedPath(EquilibriumPath):
    """A path of equilibria whose roots are watched for crossings."""

    _latest: Motion | None = None

    def follow(self, start: Point) -> Leg:
        leg = Leg()
        self._at_start = self.motion(start).unstable
        try:
            for step in self.march(start):
                for a, b in self._resolved(*step):
                    for point, bifurcation in self._crossings(a, b):
                        leg.points.append(point)
                        leg.bifurcations.append(bifurcation)
                    leg.points.append(b)
        except ConvergenceError as error:
            last = (leg.points or [start])[-1]
            cause = self._end_on_face(last, leg) or error
            leg.reason = f"stopped at {self.family.where((leg.points or [start])[-1].y[-1:])}: {cause}"
        return leg

    def renew(self, point: Point) -> Point:
        point = super().renew(point)
        crossed = self.motion(point).unstable - self._at_start
        if self.runs_away(point) and self.growth(point) > _FAR_OUT and crossed > _MANY_MORE:
            raise ConvergenceError("the equilibrium grows without bound, and ever more roots cross")
        return point

    def motion(self, point: Point) -> Motion:
        if point.analysis is None:
            delta = linearised(self.equation(point.y), self.state(point.y))
            roots = watched_roots(delta, self._latest)
            point.analysis = Motion(roots, self._speeds(point, roots), delta.rate)
            self._latest = point.analysis
        return point.analysis

    def _speeds(self, point: Point, roots: np.ndarray) -> np.ndarray:
        size = _NUDGE / float(np.linalg.norm(point.tangent / self.scale))
        for nudge in (size, -size):
            y = point.y + nudge * point.tangent
            if self.box[0, 0] <= y[-1] <= self.box[1, 0]:
                try:
                    return np.nan_to_num(speeds(roots, linearised(self.equation(y), self.state(y)), nudge))
                except ConvergenceError:
                    continue
        return np.zeros_like(roots)

    def _resolved(self, a: Point, b: Point) -> Iterator[tuple[Point, Point]]:
        """The step, cut into parts in each of which all crossings go the same way."""
        ends = [b]
        for _ in range(_MAX_SPLITS):
            b, length = ends[-1], self.distance(a, ends[-1])
            spans = [length / float(np.linalg.norm(end.tangent / self.scale)) for end in (a, b)]
            if length > _SHORTEST and may_hide_crossings(self.motion(a), self.motion(b), *spans):
                ends.append(self.between(a, b, 0.5))
                continue
            yield a, b
            a = ends.pop()
            if not ends:
                return
        raise ConvergenceError("its roots move too erratically to follow")

    def _crossings(self, a: Point, b: Point) -> Iterator[tuple[Point, Bifurcation]]:
        before, after = self.motion(a).unstable, self.motion(b).unstable
        ranks = list(range(before, after) if before < after else range(before - 1, after - 1, -1))
        rate, folds = min(a.analysis.rate, b.analysis.rate), self.turns(a, b)
        point = None
        while ranks:
            rank = ranks.pop(0)
            test = lambda point, rank=rank: self.motion(point).real_part(rank)  # noqa: E731
            if point is None or abs(test(point)) > 1e-12 * rate:  # else the last root was a repeated one
                point = self.locate(a, b, test, min(2e-5 * rate, 3e-4 * abs(test(a) - test(b))))
            motion = self.motion(point)
            omega = abs(motion.roots[min(rank, len(motion.roots) - 1)].imag)
            if ranks and omega > 1e-6 * rate:
                del ranks[:1]  # the conjugate
                yield point, self._bifurcation("hopf", point, omega)
            else:
                yield (
                    point,
                    self._bifurcation("fold" if folds else "transcritical", self._aligned(point, a, b)),
                )
                folds = False
            motion.roots.real[np.abs(motion.roots.real) <= abs(motion.real_part(rank))] = 0

    def _aligned(self, point: Point, a: Point, b: Point) -> Point:
        """The point with the tangent of the cubic from `a` to `b`, since its own is poor at a crossing."""
        length, chord = self.distance(a, b), b.y - a.y
        part = self.distance(a, point) / length
        first, last = (length * self.unit(end.tangent) - chord for end in (a, b))
        point.tangent = chord + (1 - part) * (1 - 3 * part) * first - part * (2 - 3 * part) * last
        return point

    def _bifurcation(self, kind: str, point: Point, omega: float = 0.0) -> Bifurcation:
        equation, x = self.equation(point.y), self.state(point.y)
        if kind == "transcritical":
            x[np.abs(x) < 1e-10 * self.state(self.scale)] = 0
        coefficient = lyapunov_coefficient(equation, x, omega) if omega else np.nan
        direction = np.zeros(len(x) + 1)
        direction[np.append(self.free, -1)] = point.tangent
        name, value = self.family.names[0], float(point.y[-1])
        return Bifurcation(kind, name, value, x, equation.model, float(omega), coefficient, direction)

    def _end_on_face(self, last: Point, leg: Leg) -> str | None:
        """Finish a branch that runs into a face through which the model is not smooth."""
        vanishing = self.vanishing(last)
        if not vanishing.any():
            return None
        gone, x = self.free[vanishing], self.state(np.where(vanishing, 0, last.y[:-1]))
        values, rates = [last.y[-1], last.y[-1] - 1e-6 * np.sign(last.tangent[-1]) * self.scale[-1]], []
        try:
            for i in range(20):  # the secant method, on the rate at which the species would invade the face
                equation = self.family(np.array(values[i : i + 1]))
                x = settle(equation, x)
                rates.append(np.linalg.det(linearised(equation, x).jacobian[np.ix_(gone, gone)]))
                if i and (abs(values[i] - values[i - 1]) < 1e-12 * self.scale[-1] or rates[i] == 0):
                    break
                if i:
                    values.append(
                        values[i] - rates[i] * (values[i] - values[i - 1]) / (rates[i] - rates[i - 1])
                    )
            else:
                return None
            end = Point(np.append(x[self.free], values[i]), last.tangent)
            if not self.box[0, 0] <= values[i] <= self.box[1, 0]:
                return None
            motion = self.motion(end)
        except ConvergenceError:
            return None
        motion.roots.real[np.abs(motion.roots).argmin()] = 0
        leg.points.append(end)
        leg.bifurcations.append(self._bifurcation("transcritical", end))
        return (
            f"{self.family.equation.model.variables[gone[0]]} reaches 0, beyond which the model is not smooth"
        )
