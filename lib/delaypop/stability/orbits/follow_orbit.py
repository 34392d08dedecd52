"""A periodic orbit followed in one parameter, with its stability and its bifurcations."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...checks import Array, interval
from ...model import Model
from ..continuation.arclength import Point
from ..continuation.family import Family
from ..continuation.follow_equilibrium import Bifurcation, Leg, describe
from ..continuation.hopf import critical_vectors
from ..equation import ConvergenceError, Equation
from ..spectrum.candidates import corrections
from .collocation import Coordinates
from .mesh import FEWEST_INTERVALS, uniform_mesh
from .orbit import Orbit
from .path import TOLERANCE, OrbitPath, amplitudes, require_accurate
from .periodic_orbit import held_along, periodic_orbit
from .switches import refuse_switches

_ONSET = 2e-3  # the first orbit's amplitude, against a typical one
_END = 1e-4  # the same, of what is left where a branch ends: the parameter is then off by its square
_UNBOUNDED = 1e5  # a period, an amplitude or a population this many times more, or less, than it was
_SPLITS = 5


@dataclass(frozen=True, eq=False)
class OrbitBifurcation:
    """A point at which multipliers cross the unit circle.

    `kind` is "fold", "period_doubling", "torus", or "transcritical" where another branch of orbits crosses.
    """

    kind: str
    parameter: str
    value: float
    orbit: Orbit

    def __repr__(self) -> str:
        return f"<{self.kind} at {self.parameter} = {self.value:.8g}, period {self.orbit.period:.7g}>"


@dataclass(frozen=True, eq=False)
class OrbitBranch:
    """Periodic orbits in their order along the curve, the bifurcation points among them.

    `reason` says why the branch stops inside the range, and is None if it does not.
    """

    model: Model
    parameter: str
    orbits: list[Orbit]
    bifurcations: list[OrbitBifurcation]
    reason: str | None

    @property
    def values(self) -> Array:
        """Shape (m,): the parameter."""
        return np.array([orbit.model[self.parameter] for orbit in self.orbits])

    @property
    def periods(self) -> Array:
        """Shape (m,)."""
        return np.array([orbit.period for orbit in self.orbits])

    @property
    def ranges(self) -> Array:
        """Shape (m, n, 2): each variable's least and greatest value."""
        return np.array([orbit.range() for orbit in self.orbits])

    @property
    def stable(self) -> np.ndarray:
        """Shape (m,): whether no multiplier is outside the unit circle."""
        return np.array([orbit.stable for orbit in self.orbits])

    def plot(self, ax: Any = None) -> Any:
        """Draw each variable's extremes against the parameter, dashed where unstable. Returns the axes."""
        from ...plotting import plot_diagram

        marks = [(point.kind, point.value, point.orbit.range()) for point in self.bifurcations]
        names = self.model.variables
        return plot_diagram(ax, self.values, self.ranges, self.stable, marks, self.parameter, names)

    def __repr__(self) -> str:
        return describe(f"OrbitBranch of {len(self.orbits)} orbits", self)


def follow_orbit(model: Model, start: Bifurcation | Orbit, parameter: str, bounds: ArrayLike) -> OrbitBranch:
    """Follow the cycles born at a Hopf point, or an `Orbit` both ways, while `parameter` is within `bounds`.

    The start brings its own value of the parameter; from outside the bounds it is first followed to the
    nearer one. A branch that cannot go on is returned as far as it got, with the cause as `.reason`.
    """
    equation, box = Equation(model), np.array(interval("bounds", bounds))[:, None]
    if not (isinstance(start, Orbit) or (isinstance(start, Bifurcation) and start.kind == "hopf")):
        raise TypeError(f"start must be a Hopf point from follow_equilibrium or an Orbit, not {start!r}")
    if (start.model.layout, len(start.model.variables)) != (model.layout, equation.size):
        raise ValueError("start comes from a model with other variables or parameters")
    name = parameter if isinstance(start, Orbit) else start.parameter
    family = Family(equation.at({name: start.model[name]}), [parameter], box)
    with np.errstate(all="ignore"):
        if isinstance(start, Orbit):
            family = Family(held_along(family.equation, start, family.samples()[0]), [parameter], box)
            path, first = _from_orbit(family, start)
        else:
            path, first = _from_hopf(family.holding(start.x), start)
        for sample in family.samples():
            sample.require_autonomous(path.coordinates.states(path.profile(first.y)[:1]))
        both_ways = isinstance(start, Orbit) and box[0] <= first.y[-1] <= box[1]
        first = path.enter(first, isinstance(start, Orbit))
        mesh, sizes, orbit = path.mesh, path.sizes, path.orbit(first)
        ahead, back = path.follow(first), Leg()
        if both_ways and not path.closed:
            path.sizes = sizes
            path.use(mesh)
            back = path.follow(Point(first.y, -first.tangent, orbit))
    return OrbitBranch(
        model,
        parameter,
        orbits=[point.analysis for point in (*back.points[::-1], first, *ahead.points)],
        bifurcations=back.bifurcations[::-1] + ahead.bifurcations,
        reason="; ".join(leg.reason for leg in (back, ahead) if leg.reason) or None,
    )


def _from_orbit(family: Family, start: Orbit) -> tuple["_WatchedOrbits", Point]:
    orbit = periodic_orbit(family.equation.model, start)
    path = _WatchedOrbits(family, orbit.coordinates, orbit.mesh, amplitudes(orbit.profile, orbit.coordinates))
    return path, path.begin(np.append(orbit.profile, [np.log(orbit.period), family.own[0]]))


def _from_hopf(family: Family, hopf: Bifurcation) -> tuple["_WatchedOrbits", Point]:
    equation, x = family.equation, hopf.x
    delta = equation.linearise(x)
    if not abs(corrections(delta, np.array([1j * hopf.omega]))[0, 0]) < 1e-6 * hopf.omega:
        raise ValueError("start is not a Hopf point of this model: its other parameters differ")
    q = critical_vectors(delta, hopf.omega)[1]
    involved = np.abs(q) > 1e-13
    coordinates = Coordinates.choose(equation, x[None] + 1e-3 * (involved & (x == 0)) * np.array([[1], [-1]]))
    # A typical amplitude is one at which the cubic term of the normal form matters.
    reach = abs(hopf.coefficient) ** -0.5 if np.isfinite(hopf.coefficient) else np.abs(x).max() or 1.0
    q = q / coordinates.stretch(x)
    reach = min(reach, 0.5 / np.abs(q[coordinates.logarithmic]).max(initial=1e-300))
    sizes = np.where(involved, reach * np.abs(q), np.maximum(np.abs(x), reach))
    sizes = np.where(coordinates.logarithmic, np.clip(sizes, 0.1, 0.5), sizes)
    path = _WatchedOrbits(family, coordinates, uniform_mesh(FEWEST_INTERVALS), sizes)
    wave = np.append(reach * (q * np.exp(2j * np.pi * path.mesh.nodes[:, None])).real * involved, [0, 0])
    rest = np.tile(coordinates.values(x), len(path.mesh.nodes))
    rest = np.append(rest, [np.log(2 * np.pi / hopf.omega), family.own[0]])
    try:
        return path, path.correct(rest + _ONSET * wave, wave / path.scale**2)
    except ConvergenceError as error:
        raise ConvergenceError(
            f"no cycles were found on the side of the Hopf point at {family.where(family.own)} that faces "
            f"bounds; if they lie on the other side, widen bounds ({error})"
        ) from None


class _WatchedOrbits(OrbitPath):
    """A path of orbits whose multipliers are watched for crossings."""

    def __init__(self, family: Family, *arguments: Any) -> None:
        self.family = family
        reach = np.array([np.minimum(family.box[0], family.own), np.maximum(family.box[1], family.own)])
        super().__init__(family, reach, *arguments)

    def begin(self, y: Array) -> Point:
        try:
            return self.hold(y)
        except ConvergenceError:  # at a fold the parameter cannot be held, but the period can
            return self.correct(y, np.append(np.zeros(len(y) - 2), [1, 0]))

    def enter(self, point: Point, may_turn: bool) -> Point:
        """The first point within the bounds."""
        own, box = point.y[-1], self.family.box
        target = float(np.clip(own, *box[:, 0]))
        if target != own:
            self.box = np.sort([[self.family.own[0]], [target]], axis=0)
            self.scale[-1] = np.ptp(self.box)
            if may_turn:
                point.tangent *= np.sign((target - own) * point.tangent[-1])
            self._set_out(point)
            try:
                point = [point, *(b for _, b in self.march(point))][-1]
                if point.y[-1] != target:
                    raise ConvergenceError("the branch turns back")
            except ConvergenceError as error:
                raise ConvergenceError(
                    f"start lies outside bounds, and could not be followed from there to {target:g}: {error}"
                ) from None
        self.box = box
        self.use(self.mesh)
        return point

    def follow(self, start: Point) -> Leg:
        leg = Leg()
        self._set_out(start)
        try:
            for step in self.march(start):
                for a, b in self._resolved(*step, _SPLITS):
                    require_accurate(self.orbit(b))
                    if a.y is start.y:
                        _require_isolated(self.orbit(a), self.orbit(b))
                    for point, kind in self._crossings(a, b):
                        leg.points.append(point)
                        value, orbit = float(point.y[-1]), self.orbit(point)
                        leg.bifurcations.append(OrbitBifurcation(kind, self.family.names[0], value, orbit))
                    leg.points.append(b)
        except ConvergenceError as error:
            last = (leg.points or [start])[-1]
            where = f"{self.family.where(last.y[-1:])}, period {np.exp(last.y[-2]):.6g}"
            leg.reason = f"stopped at {where}: {self._end or error}"
        return leg

    def _set_out(self, start: Point) -> None:
        self._end: str | None = None
        self._first, self._tops = (start.y[-2], self.sizes), self.profile(start.y).max(axis=0)

    def renew(self, point: Point) -> Point:
        if point.y[-2] - self._first[0] > np.log(_UNBOUNDED):
            raise ConvergenceError("the period grows without bound")
        if self.sizes.max() > _UNBOUNDED * self._first[1].max():
            raise ConvergenceError("the amplitude grows without bound")
        refuse_switches(self.equations(point.y[-1:]), self.collocation(point.y).u)
        profile = self.profile(point.y)
        self._tops = np.maximum(self._tops, profile.max(axis=0))
        # In logarithms a face is infinitely far away, so the steps must grow on the way to it.
        decline = (self._tops - profile.max(axis=0)) * self.coordinates.logarithmic
        for i in np.flatnonzero(decline > np.log(_UNBOUNDED)):
            name = self.family.equation.model.variables[i]
            raise ConvergenceError(f"the branch ends here, as {name} dies out")
        self.sizes = np.maximum(self.sizes, np.maximum(np.ptp(profile, axis=0), decline) / 2)
        self.use(self.mesh)
        demand = self.demand(point.y, TOLERANCE)
        if demand.max() > 1 or 2 * demand.sum() + FEWEST_INTERVALS < len(demand):
            point = self.remeshed(point, demand)
        self._approach_end(point)
        return point

    def _approach_end(self, point: Point) -> None:
        """Stop short of where the orbit shrinks to a point or to one of half the period.

        The path would pass through there, and come back over the same orbits shifted in time.
        """
        odd, change = (self._odd_part(v) for v in (point.y, self.unit(point.tangent)))
        left = -float(odd @ odd / (odd @ change)) if odd @ change < 0 else np.inf
        self.longest = min(OrbitPath.longest, 0.7 * left)
        self._end = None
        if left < 10 * _END:  # from here on, a step that fails has failed for this reason
            flat = (np.ptp(self.profile(point.y), axis=0) < 0.05 * self.sizes).all()
            self._end = "the branch ends here in " + (
                "a Hopf point, on an equilibrium"
                if flat
                else "a period doubling, on an orbit of half the period"
            )
        if left < _END:
            raise ConvergenceError(self._end)

    def check(self, a: Point, b: Point) -> None:
        before, after = self._odd_part(a.y), self._odd_part(b.y)
        if before @ after < 0.1 * before @ before:
            raise ConvergenceError("the branch meets an equilibrium, or an orbit of half its period")

    def _odd_part(self, y: Array) -> Array:
        values = self.profile(y)
        return (values - self.mesh(values, self.mesh.nodes + 0.5)).ravel() / self.scale[:-2]

    def outline(self, point: Point) -> Array:
        # Neither the mesh nor the phase enters, since both drift along the branch.
        values = self.profile(point.y) if point.analysis is None else point.analysis.profile
        mesh = self.mesh if point.analysis is None else point.analysis.mesh
        spread = mesh(values, np.arange(512) / 512).std(axis=0)
        return np.append(spread / self.sizes / 4, point.y[-2:] / self.scale[-2:])

    def _resolved(self, a: Point, b: Point, splits: int) -> Iterator[tuple[Point, Point]]:
        """The step, cut into parts in which no multiplier near the unit circle moves far."""
        here, there = self.orbit(a), self.orbit(b)
        unexplained = self.turns(a, b) and (here.unstable - there.unstable) % 2 == 0
        if splits and (unexplained or _leaps(here, there) or _leaps(there, here)):
            middle = self.between(a, b, 0.5)
            yield from self._resolved(a, middle, splits - 1)
            yield from self._resolved(middle, b, splits - 1)
        else:
            yield a, b

    def _crossings(self, a: Point, b: Point) -> Iterator[tuple[Point, str]]:
        before, after = self.orbit(a).unstable, self.orbit(b).unstable
        ranks = list(range(before, after) if before < after else range(before - 1, after - 1, -1))
        while ranks:
            rank = ranks.pop(0)

            def test(point: Point, rank: int = rank) -> float:
                return float(np.arctan(np.abs(self.orbit(point).nontrivial[rank : rank + 1]).sum() - 1))

            point = self.locate(a, b, test, min(1e-4, 1e-3 * abs(test(a) - test(b))))
            multiplier = self.orbit(point).nontrivial[rank]
            if abs(multiplier.imag) > 1e-6:
                del ranks[:1]  # the conjugate
                yield point, "torus"
            elif multiplier.real < 0:
                yield point, "period_doubling"
            else:
                yield point, "fold" if self.turns(a, b) else "transcritical"


def _require_isolated(*orbits: Orbit) -> None:
    if all((np.abs(orbit.nontrivial - 1) < 1e-7).any() for orbit in orbits):
        raise ValueError(
            "the orbits are not isolated: a second multiplier stays at 1, so they form a continuum, "
            "and no conserved total picks one of them out"
        )


def _leaps(here: Orbit, there: Orbit) -> bool:
    ours, theirs = here.nontrivial, there.nontrivial
    ours = ours[(np.abs(ours) > 0.5) & (np.abs(ours) < 2)]
    if not len(theirs):
        return False
    misses = np.abs(ours[:, None] - theirs)
    clearance = np.abs(np.abs(ours) - 1) + np.abs(np.abs(theirs[misses.argmin(axis=1)]) - 1)
    return bool((misses.min(axis=1) > 0.15 + 0.6 * clearance).any())
