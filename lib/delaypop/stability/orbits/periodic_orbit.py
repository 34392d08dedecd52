"""From a run that ends near a periodic orbit to the orbit itself."""

from collections.abc import Callable

import numpy as np

from ...checks import Array
from ...integrate.solution import Solution
from ...model import Model
from ..continuation.arclength import Point
from ..equation import ConvergenceError, Equation
from ..totals import Held, hold
from .collocation import Coordinates, stays_absent
from .mesh import uniform_mesh
from .orbit import Orbit
from .path import OrbitPath, amplitudes
from .switches import refuse_switches

_TAIL_STEPS = 20_000
_MAX_LOOPS = 32  # crossings of the section in one period
_ATTEMPTS = 4
_FLAT = 1e-7


def periodic_orbit(model: Model, guess: Solution | Orbit) -> Orbit:
    """The periodic orbit near the end of the run `guess`, or near an `Orbit` of a similar model.

    The run should cover two periods or more. The orbit found may be unstable, and has the
    conserved totals of the guess.    `ConvergenceError` says why, if none is found.
    """
    equation = Equation(model)
    if not isinstance(guess, Solution | Orbit):
        raise TypeError(f"guess must be a Solution or an Orbit, not {type(guess).__name__}")
    if len(guess.y) != equation.size:
        raise ValueError(f"guess has {len(guess.y)} variable(s), but the model has {equation.size}")
    equation.require_autonomous(guess.y.T[[len(guess.t) // 2, -1]])
    with np.errstate(all="ignore"):
        equation = held_along(equation, guess)
        try:
            if isinstance(guess, Orbit):
                return _converge(equation, guess, 0.0, guess.period, len(guess.mesh.widths) // 20 + 1)
            return _from_run(equation, guess)
        except ConvergenceError as error:
            raise ConvergenceError(f"no periodic orbit was found near the guess: {error}") from None


def held_along(equation: Equation, guess: Solution | Orbit, like: Equation | None = None) -> Equation:
    """`equation` with its totals held at those of `guess`; see `hold` for `like`."""
    state = np.abs(guess.y[:, len(guess.t) // 2 :]).mean(axis=1)
    held = hold(equation, state, like)
    if isinstance(held, Held):
        # Those in a delay are counted by the parameters under which they entered it.
        own = held.at(guess.model.params) if guess.model.layout == held.model.layout else held
        held.levels = own.totals_after(guess, guess.t[-1])
    return held


def _from_run(equation: Equation, run: Solution) -> Orbit:
    steps = run.t[-_TAIL_STEPS:]
    times = np.interp(np.arange(4 * len(steps) - 3) / 4, np.arange(len(steps)), steps)
    states = run(times).T
    failures = []
    for kept in _survivors(equation, times, states):

        def trimmed(t: Array, kept: np.ndarray = kept) -> Array:
            return run(t) * kept[:, None]

        try:
            returns = _returns(equation, trimmed, times, states * kept)
        except ConvergenceError as error:
            failures.append(error)
            continue
        for start, period, loops in returns:
            try:
                return _converge(equation, trimmed, start, period, loops)
            except ConvergenceError as error:
                failures.append(error)
    raise failures[0]


def _survivors(equation: Equation, times: Array, states: Array) -> list[np.ndarray]:
    """Which species to keep: all but those that are plainly dying out, then all but those in decline."""
    quarter = np.minimum(4 * (times - times[0]) // (times[-1] - times[0]), 3)
    before, late = (np.abs(states[quarter == k]).max(axis=0, initial=0) for k in (2, 3))
    declining = stays_absent(equation, states) & (late <= 0.9 * before)
    dying = declining & (late <= 1e-4 * np.abs(states).max(axis=0))
    dying |= stays_absent(equation, states) & (late <= 1e-12 * np.abs(states).max(axis=0))
    return [~dying] + ([~(declining | dying)] if (declining & ~dying).any() else [])


def _returns(
    equation: Equation, run: Callable[[Array], Array], times: Array, states: Array
) -> list[tuple[float, float, int]]:
    """Stretches at the end of the run that nearly close: start, length and loops; the likeliest first."""
    late = states[times >= (times[0] + times[-1]) / 2]
    swing = np.ptp(late, axis=0)
    moving = swing > _FLAT * np.abs(states).max(axis=0)
    if not moving.any():
        raise ConvergenceError("the run ends at an equilibrium")
    lead = int(np.nan_to_num(moving * swing / np.abs(late).max(axis=0)).argmax())
    level = late[:, lead].min() + swing[lead] / 2
    height = states[:, lead] - level
    at = np.flatnonzero(np.diff(height > 0))[::-2][: _MAX_LOOPS + 1]
    if len(at) < 2:
        raise ConvergenceError("the run does not oscillate through a whole period; try a longer one")
    slope = (height[at + 1] - height[at]) / (times[at + 1] - times[at])
    crossings = times[at]
    for _ in range(4):
        crossings = np.clip(crossings - (run(crossings)[lead] - level) / slope, times[at], times[at + 1])
    lengths = crossings[0] - crossings[1:]
    # Compare each return with the end over one loop, or over as much of it as the run covers.
    ages = np.linspace(0, 1, 50) * np.minimum(lengths[0], crossings[1:] - times[0])[:, None]
    gaps = run((crossings[0] - ages).ravel()) - run(np.maximum(crossings[1:, None] - ages, times[0]).ravel())
    misfit = (np.abs(gaps[moving]) / swing[moving, None]).max(axis=0).reshape(ages.shape).max(axis=1)
    likely = misfit <= max(3 * misfit.min(), 1e-4)
    order = np.concatenate([np.flatnonzero(likely)[:2], np.flatnonzero(~likely & (misfit < 0.5))])
    return [(crossings[1 + i], lengths[i], int(i) + 1) for i in order[:_ATTEMPTS]]


def _converge(
    equation: Equation, run: Callable[[Array], Array], start: float, period: float, loops: int
) -> Orbit:
    """The orbit near the stretch of `run` from `start` to `start + period`."""
    mesh = uniform_mesh(24 * loops)
    coordinates = Coordinates.choose(equation, run(start + period * mesh.nodes).T)

    def sample(phases: Array) -> Array:
        values = coordinates.values(run(start + period * np.append(phases, [0, 1])).T)
        if not np.isfinite(values).all():
            raise ConvergenceError("a population in the run is not positive; solve with a smaller atol")
        return values[:-2] - phases[:, None] * (values[-1] - values[-2])

    sizes = amplitudes(sample(mesh.nodes), coordinates)
    for _ in range(2):
        mesh = mesh.adapted(np.clip(mesh.demand(sample(mesh.nodes), 1e-6 * sizes), 0.7, 3))
    path = OrbitPath(lambda _: equation, np.array([[0.0], [1.0]]), coordinates, mesh, sizes)
    path.patience = 25
    y = np.append(sample(mesh.nodes), [np.log(period), 0])
    refuse_switches(equation, path.collocation(y).u)
    point = _oscillating(path, y)
    orbit = path.orbit(path.refined(point))
    # A run that is settling in alternate loops looks twice as long as the orbit it settles on.
    for parts in range(loops, 1, -1):
        shifted = orbit.mesh(orbit.profile, orbit.mesh.nodes + 1 / parts)
        if np.abs((shifted - orbit.profile) / sizes).max() < 1e-6:
            return _converge(equation, orbit, 0.0, orbit.period / parts, max(loops // parts, 1))
    return orbit


def _oscillating(path: OrbitPath, y: Array) -> Point:
    """The orbit near `y`. Every equilibrium solves the same equations, but is not what was asked for."""
    try:
        point = path.hold(y)
    except ConvergenceError as error:
        raise ConvergenceError(
            f"{error}; the run may be chaotic, on its way to an equilibrium, or on a continuum of cycles"
        ) from None
    if (np.ptp(path.profile(point.y), axis=0) < 1e-6 * path.sizes).all():
        raise ConvergenceError("Newton's method led to an equilibrium")
    return point
