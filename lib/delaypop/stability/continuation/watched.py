"""A path of equilibria whose roots are watched for crossings, and that knows where it ends."""

from collections.abc import Iterator

import numpy as np

from ..equation import ConvergenceError
from ..equilibria.equilibrium import settle
from .arclength import Leg, Point
from .branch import Bifurcation
from .family import EquilibriumPath, linearised
from .hopf import lyapunov_coefficient
from .motion import Motion, may_hide_crossings, speeds, watched_roots

_NUDGE = 1e-7
SHORTEST = 1e-9  # of the range: two opposite crossings closer than this cancel
_MAX_SPLITS = 2000  # of one step
_FAR_OUT, _MANY_MORE = 10, 20  # on the way to a pole: the growth of the state, and of the unstable roots


class WatchedEquilibria(EquilibriumPath):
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
            if length > SHORTEST and may_hide_crossings(self.motion(a), self.motion(b), *spans):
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
